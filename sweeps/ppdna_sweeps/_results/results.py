"""The finished runs of a folder."""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ppdna_sweeps._common.errors import InputError, suggestion
from ppdna_sweeps._common.types import Array
from ppdna_sweeps._config.rules import OldRule
from ppdna_sweeps._config.validation import CRITERIA
from ppdna_sweeps._measures import MEASURES, Measure
from ppdna_sweeps._records.keys import OUTER, RESAMPLES, RUNS, Key
from ppdna_sweeps._records.predictions import Predictions
from ppdna_sweeps._records.run import FinishedRun, Run
from ppdna_sweeps._records.uncertainty import Chance, Signs
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._responses.numbers import Numbers
from ppdna_sweeps._responses.registry import response_of, stored_response
from ppdna_sweeps._results.columns import run_columns
from ppdna_sweeps._results.statistics import Difference, paired, summarise
from ppdna_sweeps._storage.files import Damaged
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
    """A folder as it was when this was made."""

    def __init__(self, store: Store) -> None:
        self._stored = store.runs.names()  # first, since the manifest describes a run before it is stored
        self.store, self.manifest = store, store.read_manifest()
        #: What a study's coefficients are called; None for a simulation.
        self.names = self.manifest.names
        grid = self.manifest.identity.settings["grid"]
        self.alphas = np.geomspace(grid["max"], grid["min"], grid["points"])
        #: What each run is measured by.
        self.measures: dict[str, Measure] = {measure.name: measure for measure in MEASURES}
        if self._needs_common_error:
            label = stored_response(self.manifest.identity.settings).loss.score_name
            self.measures[COMMON_ERROR] = Measure(COMMON_ERROR, label[0].upper() + label[1:])

    @cached_property
    def runs(self) -> list[Run]:
        """Each readable run, in an order that does not depend on how the sweep ran."""
        runs = map(self.completed, self.store.runs.read_lines(self._stored))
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
        if self._needs_common_error and (predictions := self.with_arrays(run).predictions):
            run = self.with_common_error(run, predictions)
        return run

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
        names = self._resamples.get(self.store.name(run.key), [])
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
            return [self.store.read(key) for key in _outer_keys(run)]

    def outer_lines(self, run: Run) -> list[Run]:
        """The same, without their arrays."""
        with _advice_on_damage():
            return [self.store.outer.read_line(self.store.name(key)) for key in _outer_keys(run)]

    @property
    def has_independent_test_samples(self) -> bool:
        """Whether a study's test samples, or their groups, may be taken as independent."""
        old_rules = self.manifest.identity.old_rules
        return self.study["split"] != "time" and OldRule.INVENTED_GROUPS.name not in old_rules

    @property
    def study(self) -> dict[str, Any]:
        """A study's settings, such as its kind of split. A simulation has none."""
        return next(iter(self.manifest.identity.scenarios.values())) if self.names else {}

    @property
    def overlap(self) -> float:
        """The size of a test set over that of a training set, if the runs are splits of one data set.

        It is 0 for a simulation, and NaN if every run has the same test set.
        """
        if not self.names:
            return 0.0
        share = 1 / self.study["outer"] if self.study.get("outer") else self.study["test"]
        return share / (1 - share) if share else math.nan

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
        models = self.by_scenario[self._one_of("scenario", scenario, list(self.by_scenario))]
        return models[self._one_of("model", model, list(models))]

    def _one_of(self, what: str, name: str | None, names: list[str]) -> str:
        if not name and len(names) == 1:
            return names[0]
        if name and name in names:
            return name
        problem = f"has no finished run of the {what} '{name}'" if name else f"needs a {what} to be named"
        raise InputError(f"{self.store.root} {problem}. {suggestion(name or '', names)}")

    def with_arrays(self, run: Run) -> FinishedRun:
        """A run, with its coefficients and its other arrays."""
        with _advice_on_damage():
            return self.store.read(run.key)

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
            total = sum(self.store.runs.read_surface(self.store.name(run.key)) for run in runs)
        return np.asarray(total) / len(runs)

    def model_identity(self, run: Run) -> dict[str, Any]:
        """The settings of a run's model, such as its loss."""
        return self.manifest.identity.models[run.tuning.grid]

    def response(self, run: Run) -> Response:
        """The kind of response that a run's model fitted, with its loss."""
        return stored_response(self.model_identity(run))

    def baseline_words(self, run: Run) -> str:
        """What a run's baseline does."""
        response = self.response(run)
        if response.is_robust and OldRule.MEAN_BASELINE.name in self.manifest.identity.old_rules:
            response = response_of(Numbers.default_loss)
        return response.baseline_words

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
        return self.with_arrays(run).refitted is not None

    @cached_property
    def table(self) -> pd.DataFrame:
        """The content of ``runs.csv``."""
        return pd.DataFrame([run.line for run in self.runs], columns=run_columns(self.measures))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The content of ``summary.csv``."""
        return pd.DataFrame(
            [{"scenario": s, "model": m} | self.summarise(runs) for (s, m), runs in self.groups.items()],
            columns=["scenario", "model", *self.summarise([])],
        )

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
        if metric not in self.measures:
            raise InputError(f"there is no metric '{metric}'. {suggestion(metric, self.measures)}")
        rows = []
        for scenario, groups in self.by_scenario.items():
            for first, second in itertools.permutations(groups, 2):
                difference = paired(groups[first], groups[second], (metric, metric), self.overlap)
                if difference.pairs:
                    rows.append((scenario, first, second, *difference))
        return pd.DataFrame(rows, columns=["scenario", "model", "minus", *Difference._fields])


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
