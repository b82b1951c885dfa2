"""The finished runs of a folder."""

import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ppdna._samples import Array
from ppdna._tuning import CRITERIA, Surface, merged_axes, places_within
from ppdna_sweeps._measures.built_in import MEASURES, NEITHER, OF_GROUPS, Measure
from ppdna_sweeps._measures.columns import run_columns
from ppdna_sweeps._messages.errors import InputError, suggestion
from ppdna_sweeps._records.keys import METRICS, PERMUTATIONS, RESAMPLES, RUNS, Key
from ppdna_sweeps._records.predictions import Predictions
from ppdna_sweeps._records.run import FinishedRun, Run
from ppdna_sweeps._records.uncertainty import Chance, Signs
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._responses.numbers import Numbers
from ppdna_sweeps._responses.registry import response_of, stored_response
from ppdna_sweeps._results.bias import bias_and_spread
from ppdna_sweeps._results.cells import cell_table, in_order, shown_cells
from ppdna_sweeps._results.design import Factors
from ppdna_sweeps._results.statistics import (
    GROUP_MEASURES,
    Dependence,
    Difference,
    paired,
    replications_to_settle,
    summarise,
)
from ppdna_sweeps._storage.progress import replications_needed, stored_runs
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
    """The runs that a store had when they were first asked for.

    Args:
        label: the position of a class, for its own runs against the rest in place of the folder's runs.
    """

    def __init__(self, store: Store, label: int | None = None) -> None:
        self.store, self.manifest, self.label = store, store.manifest, label
        #: What a study's coefficients are called; None for a simulation.
        self.names = self.manifest.names and self.manifest.names.of_coefficients()
        if self.names and label is not None:
            self.names = dataclasses.replace(self.names, classes=["the rest", self.names.classes[label]])
        self.factors = Factors(self.manifest)
        self._measured: dict[tuple[str, str], list[Run]] = {}
        self._differences: dict[tuple[str, ...], Difference] = {}

    @cached_property
    def measures(self) -> dict[str, Measure]:
        """What the runs are measured by."""
        measures = list(MEASURES)
        if self._needs_common_error:
            label = stored_response(self.manifest.identity.settings).loss.score_name
            measures.append(Measure(COMMON_ERROR, label[0].upper() + label[1:]))
        own = {name for values in self.metrics.values() for name in values}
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
                    f"a label is for a study of more than two classes, which {self.store} is not"
                )
            return self
        if label is None or str(label) not in classes:
            raise InputError(
                f"each class has its own fit, so name one with label=. {suggestion(str(label), classes)}"
            )
        return Results(self.store, classes.index(str(label)))

    def _line(self, key: Key) -> Run:
        return Run(key, self.store.facts(key))

    def require_measure(self, name: str) -> Measure:
        """The measure that a user has named."""
        if name not in self.measures:
            raise InputError(f"there is no metric '{name}'. {suggestion(str(name), self.measures)}")
        return self.measures[name]

    @cached_property
    def _later(self) -> dict[str, list[Key]]:
        """The keys of what was found from the runs, by their kind."""
        found: dict[str, list[Key]] = {METRICS: [], PERMUTATIONS: [], RESAMPLES: []}
        for key in list(self.store.records):
            if key.kind in found:
                found[key.kind].append(key)
        return found

    @cached_property
    def _current_metrics(self) -> dict[Key, dict[str, float]]:
        """The values of the user's metrics as those are now. What they gave before an edit is ignored."""
        codes = set(self.manifest.metrics.values())
        return {key: self.store.facts(key) for key in self._later[METRICS] if key.part in codes}

    @cached_property
    def clashing_metrics(self) -> list[str]:
        """The names that several of them give."""
        givers = {(name, key.part) for key, values in self._current_metrics.items() for name in values}
        return sorted(name for name, count in Counter(name for name, _ in givers).items() if count > 1)

    @cached_property
    def metrics(self) -> dict[Key, dict[str, float]]:
        """The values of the user's metrics, by their run's key."""
        found: dict[Key, dict[str, float]] = {}
        for key, values in self._current_metrics.items():
            kept = {name: value for name, value in values.items() if name not in self.clashing_metrics}
            found.setdefault(_run_of(key), {}).update(kept)
        return found

    @cached_property
    def runs(self) -> list[Run]:
        """Each finished run, in an order that does not depend on how the sweep ran."""
        runs = stored_runs(self.store)
        if self.label is not None:
            runs = [self._line(run.key._replace(label=self.label)) for run in runs]
        order = {name: _model_order(name) for name in self.manifest.identity.models}
        return sorted(
            map(self._completed, runs),
            key=lambda run: (run.key.scenario, order[run.key.model], run.key.replication),
        )

    @cached_property
    def chances(self) -> dict[Key, Chance]:
        """Each run's permutation test, by its key. Of several, it is the one with the most permutations."""
        keys = sorted(self._later[PERMUTATIONS], key=lambda key: int(key.part))
        return {_run_of(key): self.store.facts(key) for key in keys}

    def _completed(self, run: Run) -> Run:
        """A stored run, with what is found later or stored apart from it."""
        run.line["p_value"] = chance.p_value if (chance := self.chances.get(run.key)) else math.nan
        run.line.update(self.metrics.get(run.key, ()))
        if self._needs_common_error and (predictions := self.with_arrays(run).predictions):
            run = self.with_common_error(run, predictions)
        return run

    def measured(self, scenario: str, model: str) -> list[Run]:
        """A scenario and model's runs, with their stand-ins for the measures that they have only together."""
        if (scenario, model) not in self._measured:
            runs = self.groups[scenario, model]
            errors = {} if self.names else self._errors_against_one_truth(runs)
            found: dict[str, list[float]] = {}
            for block, each in errors.items():
                if split := bias_and_spread(each):
                    found[f"bias_{block.lower()}"], found[f"spread_{block.lower()}"] = np.array(
                        split
                    ).tolist()
            if found:
                runs = [
                    run.with_values({name: values[i] for name, values in found.items()})
                    for i, run in enumerate(runs)
                ]
            self._measured[scenario, model] = runs
        return self._measured[scenario, model]

    def _errors_against_one_truth(self, runs: Sequence[Run]) -> dict[str, list[Array]]:
        """For "B" and "gamma", each run's estimate minus the truth, if all the runs have the same truth."""
        errors: dict[str, list[Array]] = {"B": [], "gamma": []}
        firsts = self._parts(runs[0], "true_B", "true_gamma")
        for run in runs:
            tested, *truths = self._parts(run, "tested", "true_B", "true_gamma")
            for block, truth, first_truth in zip(("B", "gamma"), truths, firsts, strict=True):
                if block in errors and tested and truth is not None and np.array_equal(truth, first_truth):
                    errors[block].append(getattr(tested, block) - truth)
                else:
                    errors.pop(block, None)
            if not errors:
                break
        return errors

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
        by_fold = [dict(measures) | error(fold) for measures, fold in folds]
        return run.with_values(error(predictions) | {"by_fold": by_fold})

    @cached_property
    def ranking(self) -> Ranking:
        """The models' own loss, if they share one. Otherwise it is the sweep's, or else the squared error."""
        if len(self._responses) == 1:
            return Ranking(self._responses[0], self._responses[0].ranked_by)
        if self._needs_common_error and all(COMMON_ERROR in run.line for run in self.runs):
            return Ranking(stored_response(self.manifest.identity.settings), COMMON_ERROR)
        return Ranking(response_of(Numbers.default_loss), "rmse_y")

    def signs(self, run: Run) -> Signs | None:
        """All of a run's refits on halves, if it has any."""
        return Signs.total(list(map(self.store.read, self._resamples.get(self._own(run), ()))))

    @cached_property
    def _resamples(self) -> dict[Key, list[Key]]:
        found: dict[Key, list[Key]] = {}
        for key in self._later[RESAMPLES]:
            found.setdefault(_run_of(key), []).append(key)
        return found

    def _own(self, run: Run) -> Key:
        """The key of a run's own results, or of those of this class."""
        return run.key if run.key.label == self.label else run.key._replace(label=self.label)

    def outer_runs(self, run: Run) -> list[FinishedRun]:
        """The run of each of its outer folds."""
        return [self.store.read(each.key) for each in self.outer_lines(run)]

    def outer_lines(self, run: Run) -> list[Run]:
        """The same, without their arrays."""
        return [self._line(self._own(run)._replace(outer=fold)) for fold in range(len(run.by_fold))]

    @property
    def has_independent_test_samples(self) -> bool:
        """Whether a study's test samples, or their groups, may be taken as independent."""
        return self.study["split"] != "time" and not any(
            self.lacks("INVENTED_GROUPS", run) for run in self.runs
        )

    def lacks(self, correction: str, run: Run) -> bool:
        """Whether an earlier version gave a run's numbers, without one of the ``CORRECTIONS``."""
        return correction in self.model_identity(run).get("lacks", ())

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
            raise InputError(f"{self.store} has no finished run yet")
        models = self.by_scenario[self.one_of("scenario", scenario, list(self.by_scenario))]
        return models[self.one_of("model", model, list(models))]

    def one_of(self, what: str, name: str | None, names: list[str]) -> str:
        """The name that a user has given, or the only one if they gave none."""
        if not name and len(names) == 1:
            return names[0]
        if name and name in names:
            return name
        problem = f"has no finished run of the {what} '{name}'" if name else f"needs a {what} to be named"
        raise InputError(f"{self.store} {problem}. {suggestion(name or '', names)}")

    def with_arrays(self, run: Run) -> FinishedRun:
        """A run, with its coefficients and its other arrays."""
        return self.store.read(self._own(run))

    def _parts(self, run: Run, *names: str) -> list[Any]:
        """Some fields of ``with_arrays``, for what reads very many runs."""
        return self.store.result(self.store.records[self._own(run)]).parts(*names)

    def cells(self, scenario: str | None, model: str | None, replication: int | None) -> pd.DataFrame:
        """A line for each cell in each fold. None stands for any."""
        wanted = scenario, model and self.manifest.identity.cells_of.get(model, model), replication
        keys = [
            key
            for key in self.store.records
            if all(each in (None, own) for each, own in zip(wanted, key.run, strict=True))
        ]
        if not (keys := shown_cells(self.store, keys)):
            raise InputError(f"{self.store} has no cells that match")
        return cell_table(self.store, sorted(keys, key=in_order)).to_pandas()

    def surface(self, runs: Sequence[Run]) -> tuple[Surface, Array]:
        """The validation errors of some runs of one model, and a row for what each chose.

        A grid's errors are their mean, which is NaN at a cell that some lack, and a row is a position. A
        search's are those of the first run, and a row has α values. Runs that were tuned otherwise than the
        first are left out.
        """
        runs = [run for run in runs if run.key.digest == runs[0].key.digest]
        if runs[0].tuning.is_search:
            return self.with_arrays(runs[0]).surface, np.array([run.tuning.alphas for run in runs])
        surfaces = [self._parts(run, "surface")[0] for run in runs]
        if len(runs) == 1 or not surfaces[0].axes:
            return surfaces[0], np.array([run.tuning.index for run in runs])
        axes = merged_axes(each.axes for each in surfaces)
        errors, within = np.full((2, len(runs), *map(len, axes.values())), np.nan)
        chosen = []
        for number, (run, own) in enumerate(zip(runs, surfaces, strict=True)):
            places = places_within(axes, own.axes)
            errors[number][np.ix_(*places)] = own.errors
            within[number][np.ix_(*places)] = np.nan if own.standard_errors is None else own.standard_errors
            chosen.append([positions[at] for positions, at in zip(places, run.tuning.index, strict=True)])
        with np.errstate(
            invalid="ignore"
        ):  # over the folds where there are folds, and otherwise over the runs
            spread = (
                errors.std(axis=0, ddof=1) / math.sqrt(len(runs))
                if surfaces[0].standard_errors is None
                else within.mean(axis=0)
            )
        return Surface(errors.mean(axis=0), spread, axes), np.array(chosen)

    def model_identity(self, run: Run) -> dict[str, Any]:
        """The settings of a run's model, such as its loss."""
        return self.manifest.identity.models[run.model]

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
        if run.tuning.rule in CRITERIA:
            return run.tuning.rule.upper()
        return f"validation {self.response(run).loss.score_name}"

    def can_predict(self, run: Run) -> bool:
        """Whether its stored coefficients give its predictions."""
        return (
            self.store.read(run.key._replace(label=0) if self.several_classes else self._own(run)).refitted
            is not None
        )

    @cached_property
    def table(self) -> pd.DataFrame:
        """The content of ``runs.csv``."""
        of_runs = [name for name in self.measures if name not in GROUP_MEASURES]
        lines = [
            {
                "scenario": scenario,
                "model": model,
                "replication": replication,
                **self.factors.of[scenario],
                **run.line,
            }
            for run in self.runs
            for scenario, model, replication in [run.key.run]
        ]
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
    def replications(self) -> dict[str, tuple[int, bool]]:
        """For each requested scenario: how many replications, and whether they meet any ``precision``."""
        return {
            name: replications_needed(self.store, self.manifest, name)
            for name in self.manifest.request.scenarios
        }

    def asked(self, scenario: str, model: str) -> int:
        """How many replications of the pair the latest sweep file asks for."""
        return self.replications.get(scenario, (0, True))[0] if model in self.manifest.request.models else 0

    def missing(self, scenario: str, model: str) -> int:
        """How many of the runs that it asks for have failed, or are not finished."""
        wanted = self.asked(scenario, model)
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
                    needed = math.nan if self.names else replications_to_settle(difference)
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
        if (key := (scenario, first, second, measure)) not in self._differences:
            one, other = (
                self.measured(scenario, model) if measure in GROUP_MEASURES else self.groups[scenario, model]
                for model in (first, second)
            )
            self._differences[key] = paired(one, other, (measure, measure), self.dependence)
        return self._differences[key]


def _run_of(key: Key) -> Key:
    return key._replace(kind=RUNS, part="")


def _model_order(name: str) -> tuple[int, str]:
    """Our named models come first, the paper's in its order, and each is followed by its variants."""
    family = name.partition("-")[0]
    if family in _NAMED_MODELS:
        return _NAMED_MODELS.index(family), name
    return len(_NAMED_MODELS), name
