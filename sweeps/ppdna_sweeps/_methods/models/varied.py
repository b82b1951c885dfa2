"""A penalised model that also tunes Huber's δ or the ``ratio`` of its strengths."""

import dataclasses
import itertools
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

import ppdna
from ppdna_sweeps._config.arguments import alternatives
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection
from ppdna_sweeps._messages.errors import suggestion
from ppdna_sweeps._methods.helpers.fitting import Chosen, Fit, Refit
from ppdna_sweeps._methods.helpers.penalised import asks_for_refinement
from ppdna_sweeps._methods.helpers.workspace import Split, Workspace
from ppdna_sweeps._methods.models.convex import ConvexMethod
from ppdna_sweeps._methods.models.refined import RefinedMethod, convex_method
from ppdna_sweeps._methods.models.searched import SearchMethod
from ppdna_sweeps._methods.models.tuned import TunedMethod
from ppdna_sweeps._records.cells import Cell, Cells
from ppdna_sweeps._records.run import Run, Surface
from ppdna_sweeps._sources.base import Source

_NAMES = ("delta", "ratio")


@dataclass(frozen=True)
class _VariedChoice(ppdna.Choice):
    """A choice of α values, and the number of the variant that it is for."""

    variant: int = 0


class VariedMethod(TunedMethod):
    """Each combination of the listed values is a variant, whose penalties are tuned as usual.

    All are scored by the model's own loss. A smaller δ makes every Huber loss smaller, so each variant's
    own could not choose among them.
    """

    def __init__(self, convex: ConvexMethod, tune: dict[str, list[float]], is_refined: bool) -> None:
        self._shape = tuple(map(len, tune.values()))
        self._settings = [
            dict(zip(tune, values, strict=True)) for values in itertools.product(*tune.values())
        ]
        variants = [_variant(convex, settings) for settings in self._settings]
        self._variants: Sequence[TunedMethod] = list(map(RefinedMethod, variants)) if is_refined else variants
        self.name, self.grid_name = self._variants[0].name, convex.grid_name
        self.identity, self.code = convex.identity | {"variants": list(tune.items())}, convex.code
        self.response, self._parts_of_each = convex.response, len(convex.parts)
        self.parts = list(convex.parts) * len(variants)

    @classmethod
    def from_section(cls, section: ModelSection, config: Config, source: Source) -> Self | None:
        if not section.tune:
            return None
        tune = alternatives(section.tune)
        for name, values in tune.items():
            if name not in _NAMES:
                raise ValueError(
                    f"a penalised model cannot tune '{name}': such settings are for an 'estimator' or a "
                    f"'function', and α values go under 'grid'. {suggestion(name, _NAMES)}"
                )
            if not all(isinstance(value, int | float) and 0 < value < math.inf for value in values):
                raise ValueError(f"the values of '{name}' must be numbers above zero")
        convex = convex_method(section, config, source)
        if "delta" in tune and not isinstance(convex.loss, ppdna.Huber):
            raise ValueError("only the huber loss has a 'delta' to tune")
        if "ratio" in tune and section.ratio:
            raise ValueError("'ratio' is both set and under 'tune'")
        if "ratio" in tune and isinstance(convex, SearchMethod):
            raise ValueError("'ratio' is for a grid; the adaptive search frees every strength")
        ordered = {name: sorted(set(tune[name])) for name in _NAMES if name in tune}
        return cls(convex, ordered, asks_for_refinement(section))

    def check(self, source: Source, replications: int) -> None:
        self._variants[0].check(source, replications)

    def scored_folds(self, source: Source) -> int:
        return self._variants[0].scored_folds(source)

    def helpers(self, source: Source) -> int:
        return self._variants[0].helpers(source)

    def score(self, workspace: Workspace, fold: int, part: int) -> Iterator[Cell]:
        number, own_part = divmod(part, self._parts_of_each)
        params = json.dumps(self._settings[number])
        for cell in self._variants[number].score(workspace, fold, own_part):
            yield dataclasses.replace(cell, fit=dataclasses.replace(cell.fit, params=params))

    def choose(self, workspace: Workspace, cells: Sequence[Cells]) -> Chosen:
        found = [
            variant.choose(
                workspace, [part for part in cells if part.column("params")[0] == json.dumps(settings)]
            )
            for variant, settings in zip(self._variants, self._settings, strict=True)
        ]
        # Under the 1se rule a variant's choice is not its least error. Under refinement it may be less still.
        number = int(np.argmin([min(np.nanmin(each.surface.errors), each.choice.error) for each in found]))
        choice, surfaces = found[number].choice, [each.surface for each in found]
        if surfaces[0].points is None:
            index = (*choice.index, *map(int, np.unravel_index(number, self._shape)))
        else:
            index = (choice.index[0] + sum(each.errors.size for each in surfaces[:number]),)
        varied = _VariedChoice(**vars(dataclasses.replace(choice, index=index)), variant=number)
        return found[number]._replace(choice=varied, surface=self._joined(surfaces))

    def _joined(self, surfaces: list[Surface]) -> Surface:
        """A grid gets an axis for each listed setting, and the points of searches follow each other."""

        def join(arrays: Sequence[Any]) -> Any:
            if arrays[0] is None:
                return None
            if surfaces[0].points is not None:
                return np.concatenate(arrays)
            return np.stack(arrays, axis=-1).reshape(*arrays[0].shape, *self._shape)

        return Surface(*map(join, zip(*surfaces, strict=True)))

    def doubts(self, workspace: Workspace, whole: Split, chosen: Chosen) -> tuple[str, ...]:
        assert isinstance(chosen.choice, _VariedChoice)
        number, errors = chosen.choice.variant, chosen.surface.errors
        if chosen.surface.points is None:
            errors = errors.reshape(*errors.shape[: -len(self._shape)], -1)[..., number]
        return self._variants[number].doubts(workspace, whole, chosen._replace(surface=Surface(errors)))

    def _number_in(self, run: Run) -> int:
        return self._settings.index(json.loads(run.fit.params or "{}"))

    def choice_of(self, run: Run) -> ppdna.Choice:
        number = self._number_in(run)
        return _VariedChoice(**vars(self._variants[number].choice_of(run)), variant=number)

    def for_refit(self, workspace: Workspace, run: Run) -> Refit:
        return self._variants[self._number_in(run)].for_refit(workspace, run)

    def fit(self, workspace: Workspace, split: Split, choice: ppdna.Choice) -> Fit:
        assert isinstance(choice, _VariedChoice)
        fit = self._variants[choice.variant].fit(workspace, split, choice)
        return fit._replace(
            facts=dataclasses.replace(fit.facts, params=json.dumps(self._settings[choice.variant]))
        )


def _variant(convex: ConvexMethod, settings: dict[str, float]) -> ConvexMethod:
    changes: dict[str, Any] = {}
    if "delta" in settings:
        changes["minimised"] = ppdna.Huber(settings["delta"])
    if "ratio" in settings:
        changes["model"] = convex.model.model.replace(ratio=settings["ratio"])
    return convex.with_model(**changes)
