"""The user's own samples, split, imputed and standardised."""

import hashlib
import itertools
import json
import math
import warnings
from functools import partial
from typing import Any

import numpy as np

from ppdna._samples import Array, Samples, View, one_against_rest, some_samples
from ppdna._tuning import Split
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._reading import MAIN, TEST, VALIDATION, Layout, StudyRecord
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._sources.base import Source, by_name
from ppdna_sweeps._sources.splits import Pair, Splitter


class Study(Source):
    """A replication is one seeded split into training and test samples."""

    name = "data"
    names: Layout

    def __init__(self, config: Config, data: Samples, record: StudyRecord, fitted_as: type[Response]) -> None:
        file, plan, roles, names = config.file, record.plan, record.roles, data.names
        assert file.data is not None and isinstance(names, Layout)
        self._plan, self._roles = plan, roles
        self._standardise, self._centre = file.data.standardise, file.intercept is not False
        self.seed, self.names = file.seed, names
        self.shape = data.X.shape[1], int(names.widths("matrix").sum())
        self.p = int(names.widths("vector").sum())
        self.classes = len(names.classes)
        if "matrix" in names.splines:
            self.ranges = np.array([extreme.reduce(data.X, axis=0) for extreme in (np.fmin, np.fmax)], float)
        self.folds, self.outer = 1 if plan.path else plan.folds, plan.outer or plan.origins or 0
        #: The latest replication's splits, by the outer fold.
        self._splits: dict[tuple[int, int | None], tuple[Pair, list[Pair]]] = {}
        copied = math.prod(self.shape) + self.p
        if isinstance(view := some_samples(data.X), View) and copied - self.p == math.prod(data.X.shape[1:]):
            data = data._replace(X=view.stored.reshape(view.shape))
            self.viewed_bytes, copied = view.stored.nbytes, self.p
        self._samples, self.penalisation = data, data.penalisation
        self.nbytes = 3 * 8 * data.y.size * copied
        groups, unpenalised, factors = data.penalisation
        assert groups is not None and unpenalised is not None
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

    def splits(self, replication: int, outer: int | None = None) -> tuple[Pair, list[Pair]]:
        """The training and test samples, and the folds of the first. Outer folds leave no test set over."""
        seeds = np.random.SeedSequence(self.seed, spawn_key=(replication,)).generate_state(2).tolist()
        train, given, test = (np.flatnonzero(self._roles == role) for role in (MAIN, VALIDATION, TEST))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of rare strata, which ``check`` deals with
            if outer is not None and self._plan.origins:
                train, test = self._splitter.origin(train, self._plan.test, self.outer, outer)
            elif outer is not None:
                train, test = self._splitter.folds(train, self.outer, seeds[0])[outer]
            elif not (test.size or self.outer):
                train, test = self._splitter.test(train, self._plan.test, seeds[0])
            folds = [(train, given)] if given.size else self._splitter.folds(train, self.folds, seeds[1])
        return (train, test), folds

    def _pair(self, replication: int, fold: int | None, outer: int | None = None) -> Pair:
        if (replication, outer) not in self._splits:
            if any(other != replication for other, _ in self._splits):
                self._splits.clear()
            self._splits[replication, outer] = self.splits(replication, outer)
        whole, folds = self._splits[replication, outer]
        return whole if fold is None else folds[fold]

    def _split(self, label: int | None, training: Array, held_out: Array | None = None) -> Split:
        samples = self._samples if label is None else one_against_rest(self._samples, label)
        later = None if held_out is None else partial(samples.take, held_out)
        return Split(samples.take(training), later, self._standardise, self._centre)

    def split(
        self, replication: int, fold: int | None, outer: int | None = None, label: int | None = None
    ) -> Split:
        return self._split(label, *self._pair(replication, fold, outer))

    def everything(self, label: int | None) -> Split:
        return self._split(label, np.arange(self._roles.size))

    def half(self, rng: np.random.Generator, replication: int, label: int | None) -> Split:
        # Only the main file is split, and so only that is halved.
        return self._split(label, self._splitter.half(np.flatnonzero(self._roles == MAIN), rng))

    def samples(self, replication: int) -> dict[str, Any]:
        train, test = self._pair(replication, None)
        parts = {"train": train, "validation": np.flatnonzero(self._roles == VALIDATION), "test": test}
        found = {
            name: by_name(self._samples.take(index)._replace(X=self._samples.X[index]))
            if index.size
            else None
            for name, index in parts.items()
        }
        return found | {"B": None, "gamma": None}

    def sample_name(self, number: int) -> str:
        assert self._samples.keys is not None
        return str(self._samples.keys[number])

    def check(self, response: Response, intercept: bool, replications: int) -> None:
        if not self.labels:
            self._check(self._samples.y, response, intercept, replications)
        for label, name in zip(self.labels, self.covariates.classes, strict=False):
            try:
                self._check(one_against_rest(self._samples, label).y, response, intercept, replications)
            except ValueError as error:
                raise ValueError(f"for the class '{name}' against the rest, {error}") from None

    def _check(self, y: Array, response: Response, intercept: bool, replications: int) -> None:
        response.loss.check(y, intercept)
        if y.min() == y.max():
            raise ValueError(f"the response is {y[0]:g} in every sample, so there is nothing to tune")
        try:
            for replication in range(min(replications, 100) if response.may_lack_a_fit else 1):
                for outer, fold in itertools.product((None, *range(self.outer)), range(self.folds)):
                    response.loss.check(y[self._pair(replication, fold, outer)[0]], intercept)
        except ValueError as error:
            within = f" within {self.outer} outer folds" if self.outer else ""
            raise ValueError(
                f"{y.size} samples cannot be split as 'validation' asks ({self._splitter.kind}, "
                f"{self.folds} folds{within}); try fewer folds, or another validation.split. {error}"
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
