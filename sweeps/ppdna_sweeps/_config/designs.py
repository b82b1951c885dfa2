"""The entries of ``simulate.scenarios``, each as a whole ``simulate`` section."""

from typing import Any, NamedTuple

from ppdna_sweeps._config.document import Place
from ppdna_sweeps._config.load import Config, validated
from ppdna_sweeps._config.simulate import Simulate


class DesignEntry(NamedTuple):
    """A section, where it was written, and the keys that it sets for itself alone."""

    section: Simulate
    place: Place = ("simulate",)
    own: frozenset[str] = frozenset()


def design_entries(config: Config) -> list[DesignEntry]:
    """The section itself, if it lists no scenarios; none for a study."""
    common = config.file.simulate
    if common is None:
        return []
    entries = _listed(common, config) if common.scenarios else [DesignEntry(common)]
    for entry in entries if config.file.simulated_folds else ():
        if "validation" in entry.section.samples.model_fields_set:
            message = (
                "validation.folds tunes within the training samples, so none are drawn. Remove one of the two"
            )
            raise config.error((*entry.place, "samples", "validation"), message)
    return entries


def validation_settings(section: Simulate, config: Config) -> dict[str, int]:
    """What a scenario is tuned on: a validation set of some size, or folds."""
    folds = config.file.simulated_folds
    return {"validation": 0, "folds": folds} if folds else {"validation": section.samples.validation}


def _listed(common: Simulate, config: Config) -> list[DesignEntry]:
    beside, entries = common.model_dump(exclude_unset=True, exclude={"scenarios"}), []
    for position, own in enumerate(common.scenarios or ()):
        place = ("simulate", "scenarios", position)
        for key in ("draws", "scenarios", *(() if common.generator else ("generator",))):
            if key in own:
                raise config.error((*place, key), "belongs beside 'scenarios', not in one of them")
        values = beside | {key: _overridden(key, beside.get(key), value) for key, value in own.items()}
        section = validated(Simulate, values, config.document, place)
        entries.append(DesignEntry(section, place, frozenset((*own, *(own.get("samples") or ())))))
    return entries


def _overridden(key: str, common: Any, own: Any) -> Any:
    """The sizes, a generator's arguments, and a random matrix's rank and density are set one by one."""
    if key == "matrix" and common and len(common) == 1 and common[0].get("rank") and isinstance(own, dict):
        return common[0] | own if own.keys() <= {"rank", "density"} else own
    if key in ("samples", "params") and isinstance(common, dict) and isinstance(own, dict):
        return common | own
    return own
