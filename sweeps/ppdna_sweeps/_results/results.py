"""The finished runs of a folder."""

import contextlib
import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ppdna._samples import Array
from ppdna_sweeps._columns import run_columns
from ppdna_sweeps._config.validation import CRITERIA
from ppdna_sweeps._measures import MEASURES, NEITHER, OF_GROUPS, OF_SUPPORT, Measure, Outcome
from ppdna_sweeps._messages.errors import InputError, suggestion
from ppdna_sweeps._records.keys import OUTER, RESAMPLES, RUNS, Key
from ppdna_sweeps._records.predictions import Predictions
from ppdna_sweeps._records.run import FinishedRun, MetricValues, Run
from ppdna_sweeps._records.uncertainty import Chance, Signs
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._responses.numbers import Numbers
from ppdna_sweeps._responses.registry import response_of, stored_response
from ppdna_sweeps._results.bias import bias_and_spread
from ppdna_sweeps._results.design import Factors
from ppdna_sweeps._results.statistics import (
    GROUP_MEASURES,
    Dependence,
    Difference,
    paired,
    replications_needed,
    summarise,
)
from ppdna_sweeps._storage.files import Damaged
from ppdna_sweeps._storage.revision import finish_revision
from ppdna_sweeps._storage.shelves import RunShelf
from ppdna_sweeps._storage.store import Store

_NAMED_MODELS = ("VML", "NL", "NFL", "NSGL", "TVL", "TVFL", "TVSGL")


#: The test error by the sweep's own loss, in a sweep whose models have different ones.
COMMON_ERROR = "common_error"


class Ranking(NamedTuple):
    """The response by whose loss models are compared, and the measure that has that error."""

    response: Response
    measure: str

    @property
    def label(self) -> str:
        """What a sentence calls the measure."""
        return self.response.error_label


class Results:
    """A folder as it was when this was made. Lines that an ``earlier`` look has read are not read again."""

    def __init__(self, store: Store, earlier: "Results | None" = None) -> None:
        self._lines: dict[str, Run] = vars(earlier)["_lines"] if earlier else {}
        finish_revision(store)
        self._stored = store.runs.names()  # first, since the manifest describes a run before it is stored
        self.store, self.manifest = store, store.read_manifest()
        #: What a study's coefficients are called; None for a simulation.
        self.names = self.manifest.names and self.manifest.names.of_coefficients()
        #: The class whose own runs against the rest these are, if they are not the folder's runs.
        self.label: int | None = None
        self.factors = Factors(self.manifest)
        self._measured: dict[tuple[str, str], list[Run]] = {}

    @cached_property
    def measures(self) -> dict[str, Measure]:
        """What the runs are measured by."""
        measures = list(MEASURES)
        if self._needs_common_error:
            label = stored_response(self.manifest.identity.settings).loss.score_name
            measures.append(Measure(COMMON_ERROR, label[0].upper() + label[1:]))
        own = {name for values in self._metrics.values() for name in values}
        measures += [Measure(name, name, NEITHER) for name in sorted(own)]
        return {measure.name: measure for measure in (*measures, *OF_GROUPS)}

    @property
    def several_classes(self) -> list[str]:
        """The classes, if there are more than two. Only ``of_class`` then has coefficients."""
        return self.names.classes if self.names and len(self.names.classes) > 2 else []

    def of_class(self, label: object) -> "Results":
        """One class's own runs against the rest. Without several classes, None gives these results."""
        classes = self.several_classes
        if not classes:
            if label is not None:
                raise InputError(
                    f"a label is for a study of more than two classes, which {self.store.root} is not"
                )
            return self
        if label is None or str(label) not in classes:
            raise InputError(
                f"each class has its own fit, so name one with label=. {suggestion(str(label), classes)}"
            )
        assert self.names is not None
        own = Results(self.store)
        own.label, own.names = (
            classes.index(str(label)),
            dataclasses.replace(self.names, classes=["the rest", str(label)]),
        )
        with _advice_on_damage():
            vars(own)["runs"] = [own._read_line(run.key) for run in self.runs]
        return own

    def _stored_as(self, key: Key) -> Key:
        return key if self.label is None else key.of_class(self.label)

    def _shelf(self, key: Key) -> tuple[RunShelf, str]:
        shelf = self.store.shelves[self._stored_as(key).kind]
        assert isinstance(shelf, RunShelf)
        return shelf, self.store.name(self._stored_as(key))

    def _read_line(self, key: Key) -> Run:
        return RunShelf.read_line(*self._shelf(key))

    def require_measure(self, name: str) -> Measure:
        """The measure that a user has named."""
        if name not in self.measures:
            raise InputError(f"there is no metric '{name}'. {suggestion(str(name), self.measures)}")
        return self.measures[name]

    @cached_property
    def _current_metrics(self) -> list[MetricValues]:
        """The values of the user's metrics as those are now. What they gave before an edit is ignored."""
        codes = set(self.manifest.metrics.values())
        return [each for each in self.store.metrics.read_all().values() if each.code in codes]

    @cached_property
    def metric_codes(self) -> set[int]:
        """The codes of those that have given a value."""
        return {each.code for each in self._current_metrics}

    @cached_property
    def clashing_metrics(self) -> list[str]:
        """The names that several of them give."""
        givers = {(name, each.code) for each in self._current_metrics for name in each.values}
        return sorted(name for name, count in Counter(name for name, _ in givers).items() if count > 1)

    @cached_property
    def _metrics(self) -> dict[Key, dict[str, float]]:
        found: dict[Key, dict[str, float]] = {}
        for scenario, model, replication, _, values in self._current_metrics:
            kept = {name: value for name, value in values.items() if name not in self.clashing_metrics}
            found.setdefault(Key(RUNS, scenario, model, replication), {}).update(kept)
        return found

    @cached_property
    def runs(self) -> list[Run]:
        """Each readable run, in an order that does not depend on how the sweep ran."""
        for run in self.store.runs.read_lines(self._stored - self._lines.keys()):
            self._lines[self.store.name(run.key)] = run
        runs = (self.completed(run) for name, run in self._lines.items() if name in self._stored)
        return sorted(runs, key=lambda run: (run.scenario, _model_order(run.model), run.replication))

    @cached_property
    def chances(self) -> dict[Key, Chance]:
        """Each run's permutation test, by its key. Of several, it is the one with the most permutations."""
        found = sorted(self.store.permutations.read_all().values(), key=lambda chance: chance.permutations)
        return {Key(RUNS, chance.scenario, chance.model, chance.replication): chance for chance in found}

    def completed(self, run: Run) -> Run:
        """A stored run, with what is found later or stored apart from it."""
        if chance := self.chances.get(run.key):
            run = dataclasses.replace(run, p_value=chance.p_value)
        if own := self._metrics.get(run.key):
            run = run.with_measures(own)
        if not self.names and OF_SUPPORT[0].name not in run.measures:
            run = self._with_support(run)
        if self._needs_common_error and (predictions := self.with_arrays(run).predictions):
            run = self.with_common_error(run, predictions)
        return run

    def _with_support(self, run: Run) -> Run:
        """A run of an earlier format, with the measures that its stored coefficients give."""
        stored, none = self.with_arrays(run), Predictions(*[np.zeros(0)] * 6)
        outcome = Outcome(self.response(run), none, stored.tested, stored.true_B, stored.true_gamma)
        found = {each.name: float(each.compute(outcome)) for each in OF_SUPPORT if each.compute}
        return run.with_measures(found)

    def measured(self, scenario: str, model: str) -> list[Run]:
        """A scenario and model's runs, with their stand-ins for the measures that they have only together."""
        if (scenario, model) not in self._measured:
            runs = self.groups[scenario, model]
            with _advice_on_damage():
                errors = self.store.runs.read_errors(
                    [] if self.names else [self.store.name(run.key) for run in runs]
                )
            found: dict[str, list[float]] = {}
            for block, each in errors.items():
                if split := bias_and_spread(each):
                    found[f"bias_{block.lower()}"], found[f"spread_{block.lower()}"] = np.array(
                        split
                    ).tolist()
            if found:
                runs = [
                    run.with_measures({name: values[i] for name, values in found.items()})
                    for i, run in enumerate(runs)
                ]
            self._measured[scenario, model] = runs
        return self._measured[scenario, model]

    @cached_property
    def _responses(self) -> list[Response]:
        """One for each different loss among the models."""
        found = {(each["loss"], each.get("delta")): each for each in self.manifest.identity.models.values()}
        return list(map(stored_response, found.values()))

    @cached_property
    def _needs_common_error(self) -> bool:
        """Whether the sweep's own loss is a robust one that some models do not have."""
        return len(self._responses) > 1 and stored_response(self.manifest.identity.settings).is_robust

    def with_common_error(self, run: Run, predictions: Predictions) -> Run:
        """The run with its error by the sweep's own loss, if that is not a measure that it has anyway."""
        if not self._needs_common_error:
            return run
        loss, mean = stored_response(self.manifest.identity.settings).loss, self.response(run).loss.mean

        def error(part: Predictions) -> dict[str, float]:
            return {COMMON_ERROR: float(loss.weighted_score(mean(part.predictor), part.y, part.weights))}

        folds = zip(run.by_fold, predictions.by_fold(), strict=False)
        by_fold = tuple(dict(measures) | error(fold) for measures, fold in folds)
        return dataclasses.replace(run, measures=dict(run.measures) | error(predictions), by_fold=by_fold)

    @cached_property
    def ranking(self) -> Ranking:
        """The models' own loss, if they share one. Otherwise it is the sweep's, or else the squared error."""
        if len(self._responses) == 1:
            return Ranking(self._responses[0], self._responses[0].ranked_by)
        if self._needs_common_error and all(COMMON_ERROR in run.measures for run in self.runs):
            return Ranking(stored_response(self.manifest.identity.settings), COMMON_ERROR)
        return Ranking(response_of(Numbers.default_loss), "rmse_y")

    def signs(self, run: Run) -> Signs | None:
        """All of a run's refits on halves, if it has any."""
        names = [] if self.several_classes else self._resamples.get(self.store.name(run.key), [])
        names = [name for name in names if self.label is None or name.endswith(f".{self.label}")]
        with _advice_on_damage():
            return Signs.total([self.store.resamples.read(name) for name in names])

    @cached_property
    def _resamples(self) -> dict[str, list[str]]:
        """The names of each run's refits, by the run's name."""
        found: dict[str, list[str]] = {}
        for name in sorted(self.store.resamples.names()):
            found.setdefault(name.partition(f".{RESAMPLES}.")[0], []).append(name)
        return found

    def outer_runs(self, run: Run) -> list[FinishedRun]:
        """The run of each of its outer folds."""
        with _advice_on_damage():
            return [self.store.read(self._stored_as(key)) for key in _outer_keys(run)]

    def outer_lines(self, run: Run) -> list[Run]:
        """The same, without their arrays."""
        with _advice_on_damage():
            return [self._read_line(key) for key in _outer_keys(run)]

    @property
    def has_independent_test_samples(self) -> bool:
        """Whether a study's test samples, or their groups, may be taken as independent."""
        return self.study["split"] != "time" and not any(
            self.lacks("INVENTED_GROUPS", run) for run in self.runs
        )

    def lacks(self, correction: str, run: Run) -> bool:
        """Whether an earlier version gave a run's numbers, without one of the ``CORRECTIONS``."""
        return correction in self.manifest.outdated.get(run.tuning.grid, ())

    @property
    def study(self) -> dict[str, Any]:
        """A study's settings, such as its kind of split. A simulation has none."""
        return next(iter(self.manifest.identity.scenarios.values())) if self.names else {}

    @property
    def dependence(self) -> Dependence:
        """How its test sets are related."""
        if not self.names:
            return Dependence(0.0)
        share = 1 / self.study["outer"] if self.study.get("outer") else self.study["test"]
        if origins := self.study.get("origins"):
            return Dependence(share / origins / (1 - share), is_serial=True)
        return Dependence(share / (1 - share) if share else math.nan)

    def title(self, run: Run) -> str:
        """What to call a run's scenario and model. A study is the only scenario."""
        return run.model if self.names else f"{run.scenario} {run.model}"

    @cached_property
    def groups(self) -> dict[tuple[str, str], list[Run]]:
        """The runs by scenario and model."""
        pairs = itertools.groupby(self.runs, lambda run: (run.scenario, run.model))
        return {key: list(runs) for key, runs in pairs}

    @cached_property
    def by_scenario(self) -> dict[str, dict[str, list[Run]]]:
        """The runs by scenario, and then by model."""
        nested: dict[str, dict[str, list[Run]]] = {}
        for (scenario, model), runs in self.groups.items():
            nested.setdefault(scenario, {})[model] = runs
        return nested

    def group(self, scenario: str | None, model: str | None) -> list[Run]:
        """One scenario and model's runs. A name may be left out if there is only one."""
        if not self.runs:
            raise InputError(f"{self.store.root} has no finished run yet")
        models = self.by_scenario[self.one_of("scenario", scenario, list(self.by_scenario))]
        return models[self.one_of("model", model, list(models))]

    def one_of(self, what: str, name: str | None, names: list[str]) -> str:
        """The name that a user has given, or the only one if they gave none."""
        if not name and len(names) == 1:
            return names[0]
        if name and name in names:
            return name
        problem = f"has no finished run of the {what} '{name}'" if name else f"needs a {what} to be named"
        raise InputError(f"{self.store.root} {problem}. {suggestion(name or '', names)}")

    def with_arrays(self, run: Run) -> FinishedRun:
        """A run, with its coefficients and its other arrays."""
        with _advice_on_damage():
            return self.store.read(self._stored_as(run.key))

    def cells(self, prefix: str | tuple[str, ...]) -> pd.DataFrame:
        """The cells of the tasks whose names begin so."""
        names = sorted(self.store.cells.names(prefix), key=_in_natural_order)
        if not names:
            raise InputError(f"{self.store.root} has no cells that match")
        with _advice_on_damage():
            tables = [self.store.cells.read(name).table for name in names]
        return pa.concat_tables(tables, promote_options="default").to_pandas()

    def surface(self, runs: Sequence[Run]) -> Array:
        """Each cell's validation error, averaged over these runs."""
        with _advice_on_damage():
            total = sum(RunShelf.read_surface(*self._shelf(run.key)) for run in runs)
        return np.asarray(total) / len(runs)

    def model_identity(self, run: Run) -> dict[str, Any]:
        """The settings of a run's model, such as its loss."""
        return self.manifest.identity.models[run.tuning.grid]

    def response(self, run: Run) -> Response:
        """The kind of response that a run's model fitted, with its loss."""
        identity = self.model_identity(run)
        return stored_response(identity if self.label is None else identity | {"classes": None})

    def baseline_words(self, run: Run) -> str:
        """What a run's baseline does."""
        return (
            "predicting the mean" if self.lacks("MEAN_BASELINE", run) else self.response(run).baseline_words
        )

    def criterion(self, run: Run) -> str:
        """What a run's validation error measures. Only runs with the same one can be ranked by it."""
        identity, rule = self.model_identity(run), self.manifest.identity.scenarios[run.scenario].get("rule")
        if rule in CRITERIA and "tune" not in identity:
            return str(rule).upper()
        return f"validation {self.response(run).loss.score_name}"

    def is_search(self, run: Run) -> bool:
        """Whether its cells are the points of an adaptive search, which differ from run to run."""
        return self.model_identity(run).get("search") == "adaptive"

    def can_predict(self, run: Run) -> bool:
        """Whether its stored coefficients give its predictions."""
        key = run.key.of_class(0) if self.several_classes else self._stored_as(run.key)
        with _advice_on_damage():
            return self.store.read(key).refitted is not None

    @cached_property
    def table(self) -> pd.DataFrame:
        """The content of ``runs.csv``."""
        of_runs = [name for name in self.measures if name not in GROUP_MEASURES]
        lines = [run.line | self.factors.of[run.scenario] for run in self.runs]
        return pd.DataFrame(lines, columns=run_columns([*of_runs, *self.factors.names]))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The content of ``summary.csv``."""
        return pd.DataFrame(
            list(self.summary_lines.values()),
            columns=["scenario", "model", *self.summarise([]), "missing", *self.factors.names],
        )

    @cached_property
    def summary_lines(self) -> dict[tuple[str, str], dict[str, Any]]:
        """Its lines, by scenario and model."""
        return {
            (scenario, model): {
                "scenario": scenario,
                "model": model,
                "missing": self.missing(scenario, model),
            }
            | self.summarise(self.measured(scenario, model))
            | self.factors.of[scenario]
            for scenario, model in self.groups
        }

    @cached_property
    def models(self) -> list[str]:
        """All that have runs or were asked for, in the order of every table."""
        return sorted({*self.manifest.request.models, *(run.model for run in self.runs)}, key=_model_order)

    @cached_property
    def _asked(self) -> tuple[set[str], set[str]]:
        return set(self.manifest.request.scenarios), set(self.manifest.request.models)

    def is_asked(self, scenario: str, model: str) -> bool:
        """Whether the latest sweep file asks for the pair."""
        return scenario in self._asked[0] and model in self._asked[1]

    def missing(self, scenario: str, model: str) -> int:
        """How many of the runs that it asks for have failed, or are not finished."""
        wanted = self.manifest.request.replications if self.is_asked(scenario, model) else 0
        return wanted - sum(run.replication < wanted for run in self.groups.get((scenario, model), ()))

    def summarise(self, runs: Sequence[Run]) -> dict[str, float]:
        """Each measure's mean over these runs, with its spread."""
        return summarise(runs, self.measures)

    def comparable(self, scenario: str) -> dict[str, list[Run]]:
        """Each model's runs of the replications that all have, or all its runs if there are none."""
        groups = self.by_scenario[scenario]
        shared = set.intersection(*({run.replication for run in runs} for runs in groups.values()))
        return {
            model: [run for run in runs if run.replication in shared] or runs
            for model, runs in groups.items()
        }

    def differences(self, metric: str) -> pd.DataFrame:
        """Paired differences between models."""
        self.require_measure(metric)
        rows = []
        for scenario, groups in self.by_scenario.items():
            for first, second in itertools.permutations(groups, 2):
                difference = self.difference(scenario, first, second, metric)
                if difference.pairs:
                    needed = math.nan if self.names else replications_needed(difference)
                    rows.append(
                        (scenario, first, second, *difference, needed, *self.factors.of[scenario].values())
                    )
        columns = [
            "scenario",
            "model",
            "minus",
            *Difference._fields,
            "replications_needed",
            *self.factors.names,
        ]
        return pd.DataFrame(rows, columns=columns)

    def difference(self, scenario: str, first: str, second: str, measure: str) -> Difference:
        """The first model's measure minus the second's."""
        one, other = (
            self.measured(scenario, model) if measure in GROUP_MEASURES else self.groups[scenario, model]
            for model in (first, second)
        )
        return paired(one, other, (measure, measure), self.dependence)


def _outer_keys(run: Run) -> list[Key]:
    return [run.key._replace(kind=OUTER, place=(fold,)) for fold in range(len(run.by_fold))]


@contextlib.contextmanager
def _advice_on_damage() -> Iterator[None]:
    try:
        yield
    except Damaged as error:
        raise InputError(f"{error}. Delete it, and run the sweep again") from None


def _in_natural_order(name: str) -> tuple[str, list[int]]:
    stem, *numbers = name.split(".")
    return stem, [int(number) if number.isdecimal() else -1 for number in numbers]


def _model_order(name: str) -> tuple[int, str]:
    """Our named models come first, the paper's in its order, and each is followed by its variants."""
    family = name.partition("-")[0]
    if family in _NAMED_MODELS:
        return _NAMED_MODELS.index(family), name
    return len(_NAMED_MODELS), name
