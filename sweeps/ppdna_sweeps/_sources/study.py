"""The user's own samples, split, imputed and standardised."""

import copy
import hashlib
import json
import math
import warnings
from typing import Any, Self

import numpy as np

from ppdna._samples import Array, View, some_samples
from ppdna._samples import Samples as StudySamples
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._reading import MAIN, TEST, VALIDATION, Layout, StudyRecord
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._sources.base import Samples, Source, Training
from ppdna_sweeps._sources.preparation import Preparation
from ppdna_sweeps._sources.splits import Pair, Splitter


class Study(Source):
    """A replication is one seeded split into training and test samples."""

    name = "data"
    names: Layout

    def __init__(
        self, config: Config, data: StudySamples, record: StudyRecord, fitted_as: type[Response]
    ) -> None:
        file, plan, roles, names = config.file, record.plan, record.roles, data.names
        assert file.data is not None and isinstance(names, Layout)
        self._plan, self._roles = plan, roles
        self._standardise, self._centre = file.data.standardise, file.intercept is not False
        self.seed, self.names = file.seed, names
        self.shape = data.X.shape[1], int(names.widths("matrix").sum())
        self.p = int(names.widths("vector").sum())
        self.classes = len(names.classes)
        self.folds, self.outer = 1 if plan.path else plan.folds, plan.outer or plan.origins or 0
        self._outer_fold: int | None = None
        self._label: int | None = None
        #: The latest replication's splits, by the outer fold. The studies ``within`` this one share them.
        self._splits: dict[tuple[int, int | None], tuple[Pair, list[Pair]]] = {}
        copied = math.prod(self.shape) + self.p
        if isinstance(view := some_samples(data.X), View) and copied - self.p == math.prod(data.X.shape[1:]):
            data = data._replace(X=view.stored.reshape(view.shape))
            self.viewed_bytes, copied = view.stored.nbytes, self.p
        self._data, self._groups = data, data.units
        self.nbytes = 3 * 8 * data.y.size * copied
        groups, unpenalised, factors = data.penalisation
        assert groups is not None and unpenalised is not None
        dummies = np.repeat(
            np.array([name in names.levels for name in names.owners], bool), names.widths("vector")
        )
        self._covariates = dummies, groups, unpenalised, factors
        extras = {"weights": data.sample_weight, "offset": data.offset, "penalty_factors": factors}
        self.extras = frozenset(name for name, values in extras.items() if values is not None)
        self._splitter, strata = _splitter_of(record, data.y, fitted_as)
        self.changes = dict(record.changes)
        if strata == "classes" and not fitted_as.has_classes:
            self.changes["a stratified split of a response with two values goes by those"] = 3
        test_share = None if plan.test_path or plan.outer else plan.test
        self.n = int(np.sum(roles == MAIN) * (1 - (test_share or 0)))
        self.about = record.about
        self.identity = {
            "content": record.digest,
            "names": _digest(record.hashed_names),
            "groups": _digest(groups.tolist()),
            "samples": np.bincount(roles, minlength=3).tolist(),
            "unpenalised": np.flatnonzero(unpenalised).tolist(),
            "penalty_factors": None if factors is None else _digest(factors.tolist()),
            "standardise": self._standardise,
            "split": self._splitter.kind,
            "strata": strata,
            "folds": self.folds,
            "test": test_share,
            "outer": plan.outer,
            "origins": plan.origins,
            "gap": plan.gap or None,
            "splines": names.splines or None,
            "symmetric": names.symmetric or None,
        }

    def within(self, outer: int) -> "Study":
        return copy.copy(self).tested_on(outer)

    def for_class(self, label: int) -> "Study":
        study = copy.copy(self)
        vars(study)["_label"] = label
        return study

    def _response(self) -> Array:
        return self._data.y if self._label is None else (self._data.y == self._label).astype(float)

    def tested_on(self, outer: int) -> Self:
        """Make this outer fold the test set."""
        self._outer_fold = outer
        return self

    def splits(self, replication: int) -> tuple[Pair, list[Pair]]:
        """The training and test samples, and the folds of the first. Outer folds leave no test set over."""
        seeds = np.random.SeedSequence(self.seed, spawn_key=(replication,)).generate_state(2).tolist()
        train, given, test = (np.flatnonzero(self._roles == role) for role in (MAIN, VALIDATION, TEST))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of rare strata, which ``check`` deals with
            if self._outer_fold is not None and self._plan.origins:
                train, test = self._splitter.origin(train, self._plan.test, self.outer, self._outer_fold)
            elif self._outer_fold is not None:
                train, test = self._splitter.folds(train, self.outer, seeds[0])[self._outer_fold]
            elif not (test.size or self.outer):
                train, test = self._splitter.test(train, self._plan.test, seeds[0])
            folds = [(train, given)] if given.size else self._splitter.folds(train, self.folds, seeds[1])
        return (train, test), folds

    def _pair(self, replication: int, fold: int | None) -> Pair:
        key = replication, self._outer_fold
        if key not in self._splits:
            if any(other != replication for other, _ in self._splits):
                self._splits.clear()
            self._splits[key] = self.splits(replication)
        outer, folds = self._splits[key]
        return outer if fold is None else folds[fold]

    def _matrices(self, index: Array) -> Array:
        """Those of a large study are viewed, and not copied."""
        X: Any = View.of(self._data.X) if self.viewed_bytes else self._data.X
        return X[index]

    def _raw(self, index: Array) -> Samples:
        data = self._data
        weights, offset = (
            None if values is None else values[index] for values in (data.sample_weight, data.offset)
        )
        return Samples(self._matrices(index), data.Z[index], self._response()[index], weights, offset, index)

    def _prepared(self, index: Array) -> Training:
        raw, (dummies, groups, unpenalised, factors) = self._raw(index), self._covariates
        how = Preparation(raw.X, raw.Z, self.names, dummies, self._standardise, self._centre, raw.weights)
        X, Z = how.apply(raw.X, raw.Z)
        factors = None if factors is None else factors[how.used]
        samples, units = raw._replace(X=X, Z=Z), None if self._groups is None else self._groups[index]
        return Training(
            samples, groups[how.used], unpenalised[how.used], how, penalty_factors=factors, units=units
        )

    def training(self, replication: int, fold: int | None) -> Training:
        return self._prepared(self._pair(replication, fold)[0])

    def held_out(self, replication: int, fold: int | None, training: Training) -> Samples:
        raw = self._raw(self._pair(replication, fold)[1])
        assert training.preparation is not None
        X, Z = training.preparation.apply(raw.X, raw.Z)
        return raw._replace(X=X, Z=Z)

    def samples(self, replication: int) -> dict[str, Any]:
        train, test = self._pair(replication, None)
        parts = {"train": train, "validation": np.flatnonzero(self._roles == VALIDATION), "test": test}
        found = {
            name: self._raw(index)._replace(X=self._data.X[index]).by_name() if index.size else None
            for name, index in parts.items()
        }
        return found | {"B": None, "gamma": None}

    def everything(self) -> Training:
        return self._prepared(np.arange(self._data.y.size))

    def half(self, rng: np.random.Generator, replication: int) -> Training:
        # Only the main file is split, and so only that is halved.
        return self._prepared(self._splitter.half(np.flatnonzero(self._roles == MAIN), rng))

    def sample_name(self, number: int) -> str:
        assert self._data.keys is not None
        return str(self._data.keys[number])

    def units(self, numbers: Array) -> Array:
        return numbers if self._groups is None else self._groups[numbers]

    def check(self, response: Response, intercept: bool, replications: int) -> None:
        if self.classes > 2 and self._label is None:
            for label, name in enumerate(self.names.classes):
                try:
                    self.for_class(label).check(response, intercept, replications)
                except ValueError as error:
                    raise ValueError(f"for the class '{name}' against the rest, {error}") from None
            return
        y, checker = self._response(), response.loss
        checker.check(y, intercept)
        if y.min() == y.max():
            raise ValueError(f"the response is {y[0]:g} in every sample, so there is nothing to tune")
        tunings = [self, *map(self.within, range(self.outer))]
        for replication in range(min(replications, 100) if response.may_lack_a_fit else 1):
            try:
                for train, _ in (fold for study in tunings for fold in study.splits(replication)[1]):
                    checker.check(y[train], intercept)
            except ValueError as error:
                outer = f" within {self.outer} outer folds" if self.outer else ""
                raise ValueError(
                    f"{y.size} samples cannot be split as 'validation' asks ({self._splitter.kind}, "
                    f"{self.folds} folds{outer}); try fewer folds, or another validation.split. {error}"
                ) from None


def _splitter_of(record: StudyRecord, y: Array, fitted_as: type[Response]) -> tuple[Splitter, str | None]:
    """The splitter, and what it keeps in balance if that comes from the response."""
    kind, strata, balanced = record.plan.split or fitted_as.default_split, None, None
    by = np.arange(y.size) if record.by is None else record.by
    if kind == "stratified" and record.by is None:
        strata, labels = fitted_as.strata(y)
        by = np.unique(labels, return_inverse=True)[1]
    if kind == "grouped" and fitted_as.has_classes:
        strata, balanced = fitted_as.strata(y)
    return Splitter(kind, by, balanced, record.plan.gap or 0), strata


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]
