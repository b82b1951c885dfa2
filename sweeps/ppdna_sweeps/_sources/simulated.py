"""The paper's simulations, and their variants."""

import hashlib
import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ppdna._samples import Array, Penalisation, Samples
from ppdna_sweeps._config.designs import DesignEntry, design_entries, validation_settings
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.simulate import MatrixTruth, Simulate, VectorTruth
from ppdna_sweeps._reading import check_size
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._responses.registry import kind_simulated_as
from ppdna_sweeps._sources import truths
from ppdna_sweeps._sources.base import Source
from ppdna_sweeps._sources.drawn import Drawn
from ppdna_sweeps._sources.scenarios import MAX_SCENARIOS, Combination, Scenario, named

_STREAMS = {"train": 1, "validation": 2, "test": 3}  # the truth has stream 0
_SIGNALS = {"binary": 3.0, "count": 1.0}  # the linear predictor's standard deviation


def random_stream(seed: int, scenario: str, replication: int, part: int) -> np.random.Generator:
    """Random numbers that depend on these four alone, so that a sweep can grow without changing any."""
    name = int.from_bytes(hashlib.sha256(scenario.encode()).digest()[:8], "big")
    sequence = np.random.SeedSequence(seed, spawn_key=(name, replication, part))
    return np.random.Generator(np.random.PCG64(sequence))


class _Truth(NamedTuple):
    """One block's coefficients: fixed ``values``, or else drawn in each replication."""

    name: str
    identity: dict[str, Any]
    values: Array | None = None
    #: As a factor, a truth from a file has the file's name in place of its hash.
    labels: dict[str, str] = {}  # noqa: RUF012 - it is never changed


class Simulation(Drawn):
    """Standard normal predictors and a known truth. Workers draw their own samples."""

    def __init__(self, scenario: Scenario, seed: int, matrix: _Truth, vector: _Truth) -> None:
        super().__init__(scenario, seed)
        self.identity = self._settings = settings = scenario.settings
        self._matrix, self._vector, self.shape, self.p = (
            matrix,
            vector,
            tuple(settings["shape"]),
            settings["p"],
        )
        total = self.n + settings["validation"] + settings["test"]
        check_size(f"the samples of {self.name}", total, math.prod(self.shape) + self.p)
        self.nbytes = 8 * total * (math.prod(self.shape) + self.p)
        self.kind = kind_simulated_as(settings["response"])

    def check(self, response: Response, intercept: bool, replications: int) -> None:
        super().check(response, intercept, replications)
        suits = response.simulated_as
        if suits and self._settings["response"] not in suits:
            raise ValueError(f"the {response.loss.name} loss needs 'response: {suits[0]}' under simulate")

    def needs_intercept(self, response: Response) -> bool:
        # The truth has none. But a binary or count response has a mean that only its own link explains.
        return bool(self.kind.simulated_as) and not isinstance(response, self.kind)

    def _streams(self, replication: int, part: int, count: int) -> list[np.random.Generator]:
        """Shared draws have one for each array, so that one's size does not shift the numbers of the next."""
        rng = random_stream(self.seed, self._stream_name, replication, part)
        return [rng] * count if self._stream_name else rng.spawn(count)

    def truth(self, replication: int) -> tuple[Array, Array]:
        (for_matrix, for_vector), settings = self._streams(replication, 0, 2), self._settings
        B, gamma = self._matrix.values, self._vector.values
        if B is None:
            B = truths.low_rank(for_matrix, self.shape, settings["rank"], settings["density"])
        if gamma is None:
            gamma = truths.scheme(for_vector, self._vector.name, self.p)
        if settings["signal"] and (B.any() or gamma.any()):
            mix = self._correlated
            variance = np.vdot(B, mix(mix(B).T).T) + gamma @ mix(gamma)
            B, gamma = (x * settings["signal"] / math.sqrt(variance) for x in (B, gamma))
        return B, gamma

    def _correlated(self, values: Array) -> Array:
        """The correlation matrix times ``values``, along its first axis."""
        down, up = values.copy(), values.copy()
        for i in range(1, len(values)):
            down[i] += self._settings["correlation"] * down[i - 1]
            up[-1 - i] += self._settings["correlation"] * up[-i]
        return down + up - values

    def drawn(self, replication: int, part: str) -> Samples:
        n, truth = self._settings[part], self.truth(replication)
        for_matrices, for_covariates, rng = self._streams(replication, _STREAMS[part], 3)
        X, Z = for_matrices.standard_normal((n, *self.shape)), for_covariates.standard_normal((n, self.p))
        if r := self._settings["correlation"]:
            for lines in (X.transpose(1, 0, 2), X.transpose(2, 0, 1), Z.T):
                for i in range(1, len(lines)):
                    lines[i] = r * lines[i - 1] + math.sqrt(1 - r * r) * lines[i]
        s, noise = X.reshape(n, -1) @ truth[0].ravel() + Z @ truth[1], self._settings["noise"]
        responses = {
            "gaussian": lambda: s + noise * rng.standard_normal(n),
            "heavy_tailed": lambda: s + noise * rng.standard_t(3, n),
            "binary": lambda: rng.logistic(size=n) < s,
            "count": lambda: rng.poisson(np.exp(s)),
        }
        groups = truths.adjacent_groups(self.p, truths.GROUPS.get(self._vector.name, min(10, self.p)))
        y = responses[self._settings["response"]]().astype(float)
        return Samples(X, Z, y, penalisation=Penalisation(groups))


def simulations(config: Config, kinds: Sequence[type[Response]]) -> list[Source]:
    """A source for each combination of the listed values."""
    found = [
        each
        for entry in design_entries(config)
        if not entry.section.generator
        for each in _combinations(entry, config)
    ]
    scenarios = named([combination for combination, _, _ in found], config) if found else []
    sources: list[Source] = [
        Simulation(scenario, config.file.seed, matrix, vector)
        for scenario, (_, matrix, vector) in zip(scenarios, found, strict=True)
    ]
    if len({source.kind for source in sources}) > 1:
        raise config.error(
            ("simulate", "scenarios"), "numbers, counts and classes each need a sweep of their own"
        )
    return sources


def _combinations(entry: DesignEntry, config: Config) -> Iterator[tuple[Combination, _Truth, _Truth]]:
    section = entry.section
    axes: dict[str, list[Any]] = {
        "p": section.p or [0],
        "train": section.samples.train,
        "noise": section.noise,
        "correlation": section.correlation,
    }
    count = sum(len(m.rank or "1") * len(m.density or "1") for m in section.matrix) * len(section.vector)
    if count * math.prod(map(len, axes.values())) > MAX_SCENARIOS:
        raise config.error(("simulate",), f"the lists multiply out to over {MAX_SCENARIOS:,} scenarios")
    matrices = [found for item in section.matrix for found in _matrices(item, section, config)]
    vectors = [_vector(item, config) for item in section.vector]
    listed = frozenset(key for key, values in axes.items() if len(values) > 1)
    for matrix, vector, *values in itertools.product(matrices, vectors, *axes.values()):
        settings = dict(zip(axes, values, strict=True))
        shape = (section.shape or (50, 50)) if matrix.values is None else matrix.values.shape
        p = settings["p"] = settings["p"] or (1000 if vector.values is None else vector.values.size)
        if vector.values is not None and p != vector.values.size:
            raise config.error(
                (*entry.place, "p"), f"is {p}, but the vector {vector.name} has {vector.values.size} values"
            )
        if vector.values is None and p < truths.GROUPS[vector.name]:
            raise config.error(
                (*entry.place, "p"), f"{vector.name} needs at least {truths.GROUPS[vector.name]}"
            )
        settings |= {
            "shape": list(shape),
            **validation_settings(section, config),
            "test": section.samples.test,
            "response": section.response,
            "signal": section.signal or _SIGNALS.get(section.response),
        }
        # A shape or p that is not given goes with the truth, which the name shows.
        implied = [key for key in ("p", "shape") if not getattr(section, key)]
        written = {key: value for key, value in settings.items() if key not in implied}
        settings = matrix.identity | vector.identity | settings
        labels = matrix.labels | vector.labels
        stem = f"{matrix.name}-{vector.name}"
        yield Combination(stem, written, listed, settings, entry.own, labels), matrix, vector


def _matrices(item: MatrixTruth, section: Simulate, config: Config) -> Iterator[_Truth]:
    check_size("simulate.shape", *section.shape or ())
    if item.name:
        values = truths.draw_shape(item.name, section.shape or (64, 64))
        if not values.any():
            raise config.error(
                ("simulate", "shape"), f"is too small to draw the {item.name}; use at least [8, 8]"
            )
        yield _Truth(item.name, {"matrix": item.name}, values)
    elif item.path:
        truth = _from_file("matrix", config.input_path(item.path), item.variable)
        if section.shape and section.shape != np.shape(truth.values):  # type: ignore[arg-type]
            raise config.error(("simulate", "shape"), f"differs from that of the matrix in {item.path}")
        yield truth
    for rank, density in itertools.product(item.rank or (), item.density or ()):
        if rank > min(section.shape or (50, 50)):
            raise config.error(("simulate", "matrix", "rank"), f"{rank} is more than the shape allows")
        yield _Truth(
            f"rank{rank}-density{density:.12g}", {"matrix": "low-rank", "rank": rank, "density": density}
        )


def _vector(item: VectorTruth, config: Config) -> _Truth:
    if item.path:
        return _from_file("vector", config.input_path(item.path), item.variable)
    return _Truth(str(item.name).upper(), {"vector": str(item.name).upper()})


def _from_file(key: str, path: Path, variable: str | None) -> _Truth:
    from ppdna_sweeps._reading import read_truth

    values = read_truth(path, variable, 2 if key == "matrix" else 1)
    digest = hashlib.sha256(values.astype("<f8").tobytes()).hexdigest()
    name = f"{path.stem}-{variable}" if variable else path.stem
    return _Truth(name, {key: f"sha256:{digest}"}, values, {key: name})
