"""The user's own samples, split, imputed and standardised."""

import hashlib
import json
import warnings

import numpy as np

import ppdna
from ppdna_sweeps._common.errors import listing, suggestion
from ppdna_sweeps._common.types import Array
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.validation import Validation
from ppdna_sweeps._data.dataset import Dataset, plain_name
from ppdna_sweeps._sources.base import Samples, Source, Training
from ppdna_sweeps._sources.preparation import Preparation
from ppdna_sweeps._sources.splits import Pair, Splitter

MAIN, VALIDATION, TEST = range(3)  # the file that a sample came from


class Study(Source):
    """A replication is one seeded split into training and test samples."""

    name = "data"

    def __init__(self, config: Config, spec: Data, data: Dataset, roles: Array, binary: bool) -> None:
        file, self._data, self._roles = config.file, data, roles
        plan = self._plan = file.validation or Validation()
        self.seed, self._standardise, self._centre = (
            file.seed,
            spec.standardise,
            file.intercept is not False,
        )
        self.names, self.rule = data.names, plan.rule
        self.shape, self.p = (data.X.shape[1], data.X.shape[2]), data.Z.shape[1]
        self.folds = 1 if plan.path else plan.folds
        self.nbytes = 3 * 8 * (data.X.size + data.Z.size)
        owners = data.names.owners
        self._dummies = np.array([name in data.names.levels for name in owners], bool)
        self._groups = _groups(config, spec, data)
        self._unpenalised = np.zeros(self.p, bool)
        for name in spec.unpenalised:
            chosen = [
                plain_name(name) in map(plain_name, pair)
                for pair in zip(owners, data.names.covariates, strict=True)
            ]
            if not any(chosen):
                raise config.error(
                    ("data", "unpenalised"),
                    f"no covariate is called '{name}'. {suggestion(name, data.names.variables)}",
                )
            self._unpenalised |= chosen
        kind = plan.split or ("stratified" if binary else "random")
        by = np.arange(data.y.size) if data.by is None else data.by
        if kind == "stratified" and data.by is None:
            by = data.y if binary else np.searchsorted(np.quantile(data.y, (0.25, 0.5, 0.75)), data.y)
        self._splitter = Splitter(kind, np.unique(by, return_inverse=True)[1])
        self.n = int(np.sum(roles == MAIN) * (1 if plan.test_path else 1 - plan.test))
        self.identity = {
            "content": data.digest(),
            "names": _digest(data.names.hashed),
            "groups": _digest(self._groups.tolist()),
            "samples": np.bincount(roles, minlength=3).tolist(),
            "unpenalised": np.flatnonzero(self._unpenalised).tolist(),
            "standardise": spec.standardise,
            "split": kind,
            "folds": self.folds,
            "test": None if plan.test_path else plan.test,
            "rule": plan.rule,
        }

    def _splits(self, replication: int) -> tuple[Pair, list[Pair]]:
        seeds = np.random.SeedSequence(self.seed, spawn_key=(replication,)).generate_state(2).tolist()
        train, given, test = (np.flatnonzero(self._roles == role) for role in (MAIN, VALIDATION, TEST))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of rare strata, which ``check`` deals with
            if not test.size:
                train, test = self._splitter.test(train, self._plan.test, seeds[0])
            return (train, test), [(train, given)] if given.size else self._splitter.folds(
                train, self.folds, seeds[1]
            )

    def _pair(self, replication: int, fold: int | None) -> Pair:
        outer, folds = self._splits(replication)
        return outer if fold is None else folds[fold]

    def _prepared(self, index: Array) -> Training:
        X, Z = self._data.X[index], self._data.Z[index]
        how = Preparation(X, Z, self._dummies, self._standardise, self._centre)
        samples = Samples(*how.apply(X, Z), self._data.y[index])
        return Training(samples, self._groups[how.used], self._unpenalised[how.used], how)

    def training(self, replication: int, fold: int | None) -> Training:
        return self._prepared(self._pair(replication, fold)[0])

    def held_out(self, replication: int, fold: int | None, training: Training) -> Samples:
        index, data = self._pair(replication, fold)[1], self._data
        assert training.preparation is not None
        return Samples(*training.preparation.apply(data.X[index], data.Z[index]), data.y[index])

    def everything(self) -> Training:
        return self._prepared(np.arange(self._data.y.size))

    def check(self, loss: str, intercept: bool, replications: int) -> None:
        y, checker = self._data.y, ppdna.get_loss(loss)
        checker.check(y, intercept)
        if y.min() == y.max():
            raise ValueError(f"the response is {y[0]:g} in every sample, so there is nothing to tune")
        for replication in range(1 if loss not in ("logistic", "poisson") else min(replications, 100)):
            try:
                for train, _ in self._splits(replication)[1]:
                    checker.check(y[train], intercept)
            except ValueError as error:
                raise ValueError(
                    f"{y.size} samples cannot be split as 'validation' asks ({self._splitter.kind}, "
                    f"{self.folds} folds); try fewer folds. {error}"
                ) from None

    def remarks(self) -> list[str]:
        return [*self._data.warnings, *self._leaks()]

    def _leaks(self) -> list[str]:
        Z, y = np.nan_to_num(self._data.Z[:20_000]), self._data.y[:20_000]
        if not self.p or y.size < self.p + 4 or self.p > 2000:
            return []
        Z, y = (Z - Z.mean(axis=0)) / np.where(Z.std(axis=0) > 0, Z.std(axis=0), 1), y - y.mean()
        weights = np.linalg.lstsq(Z, y, rcond=1e-10)[0]
        if np.linalg.norm(y - Z @ weights) > 1e-8 * np.linalg.norm(y):
            return []
        used = np.abs(weights) > 1e-6 * np.abs(weights).max()
        names = dict.fromkeys(np.array(self._data.names.owners)[used])
        return [f"the covariates {listing(names)} determine the response exactly. Should they be left out?"]


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]


def _groups(config: Config, spec: Data, data: Dataset) -> Array:
    """The given labels; or else a group for each variable, which holds a category's columns."""
    variables = data.names.variables
    if data.groups is not None:
        return np.unique(data.groups, return_inverse=True)[1]
    if spec.groups and len(spec.groups) != len(variables):
        raise config.error(
            ("data", "groups"),
            f"needs a label for each of the {len(variables)} covariates, but has {len(spec.groups)}",
        )
    label = dict(zip(variables, spec.groups or variables, strict=True))
    number = {name: i for i, name in enumerate(dict.fromkeys(label.values()))}
    return np.array([number[label[name]] for name in data.names.owners], int)
