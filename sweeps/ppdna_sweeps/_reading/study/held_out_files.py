"""Validation and test files, which must be independent of the main file."""

import contextlib
import hashlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ppdna._samples import Array, Samples
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._reading.files import read_files
from ppdna_sweeps._reading.layout import Layout
from ppdna_sweeps._reading.query import Query, Reading
from ppdna_sweeps._reading.study import dependence


def read_held_out(path: Path, main: Query, like: Layout) -> Reading:
    """A validation or test file, with its groups if the split is by groups and the file has them."""
    if main.plan.split == "grouped":
        with contextlib.suppress(InputError):  # any other fault is raised again below
            reading = read_files(Query(path, main.spec, main.plan, like))
            return dependence.with_units(main.plan, main.spec, reading)
    return read_files(Query(path, main.spec, like=like))


def require_other_samples(config: Config, spec: Data, earlier: Reading, more: Reading, name: str) -> None:
    """A sample that is in two files would make an error look too small."""
    X, Z, y = earlier.samples[:3]
    responses = dict(zip(earlier.keys, y.tolist(), strict=True))
    if spec.unmatched == "keep" and responses.items() >= set(
        zip(more.keys, more.samples.y.tolist(), strict=True)
    ):
        raise config.error(
            ("data", "unmatched"),
            f"keep gives {name} and the main file the same samples: all with a response. Use drop",
        )
    known = list(_contents(earlier.samples))
    contents, named = set(known), set(zip(earlier.keys, known, strict=True))
    # Under another name, equal values show a copy only if they are too rich to agree by chance.
    is_rich = len(contents) == len(known) and np.unique(np.append(X[:20], Z[:20])).size > 20
    pairs = zip(more.keys, _contents(more.samples), strict=True)
    if twice := [key for key, own in pairs if (is_rich and own in contents) or (key, own) in named]:
        raise InputError(
            f"{len(twice)} samples of {name} are in another file too, so its errors would be too small: "
            f"{listing(twice, 5)}. Remove them from one of the files"
        )


def _contents(samples: Samples) -> Iterator[bytes]:
    """A digest of each sample's values."""
    for i, response in enumerate(samples.y.tolist()):
        values = np.nan_to_num(np.append(samples.X[i], samples.Z[i]).astype(float), nan=np.inf) + 0.0
        yield hashlib.sha256(values.tobytes() + str(response).encode()).digest()


def require_other_times(spec: Data, main_keys: Array, keys: Array, name: str) -> None:
    """Days that lie among those that are trained on would be a random split."""
    own, later = np.split(dependence.time_ranks(np.append(main_keys, keys), spec), [main_keys.size])
    if (is_among := (own.min() <= later) & (later <= own.max())).any():
        raise InputError(
            f"{name} has times among those of the main file, such as {keys[is_among.argmax()]}, so "
            "its errors would be too small. Give later ones; or if the samples are independent, set "
            "validation.split: random"
        )


def other_groups(config: Config, main: Reading, more: Reading, name: str, is_test: bool) -> Array:
    """The groups of a further file's samples, numbered from 0. Without labels, they all count as one."""
    plan, uncertainty = config.file.validation, config.file.uncertainty
    assert plan is not None
    if more.by is None:
        if is_test and uncertainty and uncertainty.permutations:
            message = f"permutations need the test samples' groups, and {name} has no '{plan.by}'"
            raise config.error(("uncertainty",), message)
        if is_test:
            log.warning(f"{name} has no '{plan.by}', so its samples count as one group")
        return np.zeros(more.keys.size, int)
    if in_both := sorted(_group_labels(more) & _group_labels(main)):
        raise InputError(
            f"{len(in_both)} groups of {name} are in the main file too, so its errors would be too small: "
            f"{listing(in_both, 5)}. Remove them from one of the files; or if they are other subjects, give "
            "them other names"
        )
    return np.unique(more.by, return_inverse=True)[1]


def _group_labels(reading: Reading) -> set[str]:
    """The samples' groups, as their file spells them."""
    assert reading.by is not None
    return {reading.order[int(value)] if reading.order else f"{value:.15g}" for value in reading.by.tolist()}
