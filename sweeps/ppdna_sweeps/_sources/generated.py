"""Samples that the user's own function draws."""

import copy
import hashlib
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ppdna._samples import Array, Penalisation, Samples
from ppdna_sweeps._config.arguments import alternatives
from ppdna_sweeps._config.designs import DesignEntry, design_entries, validation_settings
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._messages.errors import suggestion
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._sources.base import Source
from ppdna_sweeps._sources.drawn import Drawn
from ppdna_sweeps._sources.scenarios import MAX_SCENARIOS, PARAMETER, Combination, Scenario, named
from ppdna_sweeps._sources.simulated import random_stream
from ppdna_sweeps._sources.truths import adjacent_groups
from ppdna_sweeps._user_code.loading import failure_in

_KEYS = ("X", "Z", "y", "B", "gamma", "groups")
_DEFAULT_GROUPS = 10


class _Draw(NamedTuple):
    """All of one replication's samples, and what is known of their coefficients."""

    samples: Samples
    B: Array | None
    gamma: Array | None


class Generated(Drawn):
    """One call gives a replication's training, validation and test samples, in that order.

    Making one calls the generator, and raises ``ValueError`` if what it returns cannot be used.
    """

    def __init__(self, scenario: Scenario, seed: int, generator: Callable[..., Any]) -> None:
        super().__init__(scenario, seed)
        settings, self.code = scenario.settings, (generator,)
        self._sizes = {part: settings[part] for part in ("train", "validation", "test")}
        self._arguments = settings["params"]
        first = self._call(0)
        X, Z, self._first_response = first.samples[:3]
        self._first_digest = _digest(first.samples)
        _require_no_order(self._first_response)
        self.shape, self.p = (X.shape[1], X.shape[2]), Z.shape[1]
        self.nbytes = 2 * (X.nbytes + Z.nbytes)
        self.identity = settings | {"shape": list(self.shape), "p": self.p}
        self._last: tuple[int, _Draw] | None = None

    def _call(self, replication: int) -> _Draw:
        n, generator = sum(self._sizes.values()), self.code[0]
        returned = generator(
            random_stream(self.seed, self._stream_name, replication, 0), n, **copy.deepcopy(self._arguments)
        )
        return _checked(returned, n)

    def _draw(self, replication: int) -> _Draw:
        if self._last is None or self._last[0] != replication:
            self._last = None  # so that two are never in memory at once
            draw = self._call(replication)
            shapes = draw.samples.X.shape[1:], draw.samples.Z.shape[1]
            if shapes != (self.shape, self.p):
                raise ValueError(
                    f"the generator gave matrices and covariates of sizes {shapes} in replication "
                    f"{replication}, but {(self.shape, self.p)} in the first"
                )
            self._last = replication, draw
        return self._last[1]

    def require_its_own_randomness(self) -> None:
        """Raise ``ValueError`` unless the samples follow from ``rng``, and differ between replications."""
        digests, states = [], []
        for replication in (0, 1):
            np.random.random()  # so that the global state is new, unless the generator seeds it
            digests.append(_digest(self._call(replication).samples))
            states.append(np.random.get_state()[1].tobytes() + str(np.random.get_state()[2]).encode())  # type: ignore[index]
        if digests[0] != self._first_digest:
            raise _WrongRandomness(
                "two calls with the same 'rng' gave different samples, so the models would not see the same "
                "data"
            )
        if digests[0] == digests[1]:
            raise _WrongRandomness(
                "two calls with different 'rng' gave the same samples, so all the replications would be "
                "identical"
            )
        if states[0] == states[1]:
            log.warning(
                "the generator seeds np.random, so whatever it draws from there is the same in every "
                "replication"
            )

    def check(self, response: Response, intercept: bool, replications: int) -> None:
        super().check(response, intercept, replications)
        response.loss.check(self._first_response, False)
        response.loss.check(self._first_response[: self.n], intercept)

    def truth(self, replication: int) -> tuple[Array | None, Array | None]:
        return self._draw(replication)[1:]

    def drawn(self, replication: int, part: str) -> Samples:
        samples, sizes = self._draw(replication).samples, self._sizes
        first = sum(list(sizes.values())[: list(sizes).index(part)])
        X, Z, y = (array[first : first + sizes[part]] for array in samples[:3])
        return samples._replace(X=X, Z=Z, y=y)


def _digest(samples: Samples) -> bytes:
    return b"".join(hashlib.sha256(array.data).digest() for array in samples[:3] if array.size)


def _require_no_order(y: Array) -> None:
    """The samples are cut into their parts by position, so they must not be sorted by their response."""
    counts, steps = np.unique(y, return_counts=True)[1], np.diff(y)
    if counts.size < y.size / 2:  # some classes, each of which may be in one block
        is_in_order, orders = np.count_nonzero(steps) == counts.size - 1, math.lgamma(counts.size + 1)
    else:
        is_in_order, orders = (steps >= 0).all() or (steps <= 0).all(), math.log(2)
    chance = orders + sum(math.lgamma(count + 1) for count in counts) - math.lgamma(y.size + 1)
    if is_in_order and chance < math.log(1e-9):
        raise _WrongReturn(
            "its samples in the order of 'y', so the training, validation and test samples would differ. "
            "Shuffle them by rng.permutation(n)"
        )


class _WrongReturn(ValueError):
    """What the generator returned cannot be used."""

    def __init__(self, problem: str) -> None:
        super().__init__(f"the generator returned {problem}")


class _WrongRandomness(ValueError):
    """The generator does not take its random numbers from ``rng``."""

    def __init__(self, problem: str) -> None:
        super().__init__(f"{problem}. Draw every random number from 'rng', and none from np.random")


def _checked(returned: Any, n: int) -> _Draw:
    if not isinstance(returned, Mapping):
        raise _WrongReturn(f'a {type(returned).__name__}, not a dictionary like {{"X": X, "Z": Z, "y": y}}')
    for key in returned:
        if key not in _KEYS:
            raise _WrongReturn(f"the unknown key {key!r}. {suggestion(str(key), _KEYS)}")
    X, Z, y = (
        _numbers(returned, "X", (n, "m", "q")),
        _numbers(returned, "Z", (n, "p")),
        _numbers(returned, "y", (n,)),
    )
    if y is None:
        raise _WrongReturn("no 'y'")
    X, Z = np.zeros((n, 0, 0)) if X is None else X, np.zeros((n, 0)) if Z is None else Z
    if not (X.size or Z.size):
        raise _WrongReturn("neither 'X' nor 'Z'")
    p, groups = Z.shape[1], returned.get("groups")
    if groups is None:
        groups = adjacent_groups(p, min(_DEFAULT_GROUPS, p))
    elif np.shape(groups) != (p,):
        raise _WrongReturn(f"'groups' of shape {np.shape(groups)}, but it must have shape {(p,)}")
    truth = _numbers(returned, "B", X.shape[1:]), _numbers(returned, "gamma", (p,))
    return _Draw(
        Samples(X, Z, y, penalisation=Penalisation(np.unique(groups, return_inverse=True)[1])), *truth
    )


def _numbers(returned: Mapping[str, Any], key: str, shape: tuple[int | str, ...]) -> Array | None:
    """One of the arrays, if it is given. A letter in ``shape`` stands for any size."""
    if returned.get(key) is None:
        return None
    try:
        if np.iscomplexobj(returned[key]):
            raise TypeError("it is complex")
        array = np.ascontiguousarray(returned[key], dtype=float)
    except (TypeError, ValueError) as error:
        raise _WrongReturn(f"'{key}', which is not an array of real numbers: {error}") from None
    sizes = zip(array.shape, shape, strict=False)
    if array.ndim != len(shape) or any(isinstance(wanted, int) and size != wanted for size, wanted in sizes):
        wanted = str(shape).replace("'", "")
        raise _WrongReturn(f"'{key}' of shape {array.shape}, but it must have shape {wanted}")
    if not np.isfinite(array).all():
        raise _WrongReturn(f"'{key}' with values that are missing or infinite")
    return array


def generated(config: Config, kinds: Sequence[type[Response]]) -> list[Source]:
    """A source for each combination of the listed arguments and numbers of training samples."""
    found = [
        each
        for entry in design_entries(config)
        if entry.section.generator
        for each in _combinations(entry, config)
    ]
    scenarios = named([combination for combination, _ in found], config) if found else []
    sources: list[Source] = []
    for scenario, (_, generator) in zip(scenarios, found, strict=True):
        try:
            sources.append(source := Generated(scenario, config.file.seed, generator))
            source.require_its_own_randomness()
        except (Exception, SystemExit) as error:  # the user's code may raise anything
            raise config.error(
                ("simulate", "generator"), f"in {scenario.name}, {_explained(error)}"
            ) from None
    return sources


def _combinations(entry: DesignEntry, config: Config) -> Iterator[tuple[Combination, Callable[..., Any]]]:
    section = entry.section
    assert section.generator is not None
    try:
        generator = config.code.load(section.generator, "generator")
        listed = alternatives(section.params or {})
    except ValueError as error:
        raise config.error(("simulate", "generator"), str(error)) from None
    sizes = section.samples
    if len(sizes.train) * math.prod(map(len, listed.values())) > MAX_SCENARIOS:
        raise config.error(("simulate",), f"the lists multiply out to over {MAX_SCENARIOS:,} scenarios")
    axes = {PARAMETER + key: values for key, values in listed.items()} | {"train": sizes.train}
    several = frozenset(key for key, values in axes.items() if len(values) > 1)
    for train, *values in itertools.product(sizes.train, *listed.values()):
        arguments = dict(zip(listed, values, strict=True))
        counts = {"train": train, **validation_settings(section, config), "test": sizes.test}
        written = {PARAMETER + key: value for key, value in arguments.items()} | counts
        settings = {"generator": section.generator, "params": arguments} | counts
        yield (
            Combination(section.generator.partition(":")[2], written, several, settings, entry.own),
            generator,
        )


def _explained(error: BaseException) -> str:
    if isinstance(error, _WrongReturn | _WrongRandomness):
        return str(error)
    return f"calling the generator failed {failure_in(error, 'as f(rng, n, **params)')}"
