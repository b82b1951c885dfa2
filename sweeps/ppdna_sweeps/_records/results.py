"""A task's result as bytes, which a worker sends and a folder keeps. A folder never holds a pickle."""

import pickle
from functools import cache, partial
from typing import Any, NamedTuple

import msgpack
import numpy as np
import pyarrow as pa

from ppdna._tuning import Cells, Cost, Surface
from ppdna_sweeps._records.effects import Effects
from ppdna_sweeps._records.keys import (
    CELLS,
    CHECKPOINTS,
    FAILURES,
    INTERMEDIATE,
    METRICS,
    PERMUTATIONS,
    RUNS,
    Key,
)
from ppdna_sweeps._records.linear_model import LinearModel
from ppdna_sweeps._records.predictions import Predictions
from ppdna_sweeps._records.run import FinishedRun
from ppdna_sweeps._records.uncertainty import Chance, Signs

_ARRAY, _TUPLE, _RECORD = range(3)
_STORED_TYPES = (Cells, Surface, FinishedRun, LinearModel, Predictions, Effects, Signs, Chance)


class Done(NamedTuple):
    """What a task gave, and what that took."""

    value: Any
    cost: Cost


class Result(NamedTuple):
    """A task's value, encoded. Its few ``facts`` can be read without the ``payload``, with its arrays."""

    key: Key
    cost: Cost
    facts: bytes
    payload: bytes

    @classmethod
    def of(cls, key: Key, done: Done) -> "Result":
        """Encode a value."""
        value, facts = done.value, None
        if key.kind == INTERMEDIATE:
            return cls(key, done.cost, b"", pickle.dumps(value))
        if key.kind == RUNS:
            facts, value = value.line, value._replace(line={})
        elif key.kind == CELLS:
            facts = {"cells": len(value), "stage": str(value["stage"][0])}
        elif key.kind in (METRICS, PERMUTATIONS, FAILURES):
            return cls(key, done.cost, _packed(value), b"")
        return cls(key, done.cost, msgpack.packb(facts, default=_plain), compressed(_packed(value)))

    def decoded(self) -> Done:
        """The inverse of ``of``."""
        if self.key.kind == INTERMEDIATE:
            return Done(pickle.loads(self.payload), self.cost)
        if not self.payload:
            return Done(unpacked(self.facts), self.cost)
        value = unpacked(decompressed(self.payload), self.key.kind == CHECKPOINTS)
        return Done(value._replace(line=unpacked(self.facts)) if self.key.kind == RUNS else value, self.cost)

    def parts(self, *names: str) -> list[Any]:
        """Some of a run's arrays and records, by their fields' names. The rest are not decoded."""
        _, fields = msgpack.unpackb(msgpack.unpackb(decompressed(self.payload)).data)
        return [fields[name] and _stored_value(*fields[name]) for name in names]


def compressed(content: bytes) -> bytes:
    """The length in eight bytes, and then a Zstandard frame."""
    return len(content).to_bytes(8, "little") + bytes(pa.compress(content, "zstd", asbytes=True))


def decompressed(content: bytes) -> bytes:
    """The inverse of ``compressed``."""
    return bytes(pa.decompress(content[8:], int.from_bytes(content[:8], "little"), "zstd", asbytes=True))


def _plain(number: np.generic) -> Any:
    return number.item()


def _packed(value: Any) -> bytes:
    return msgpack.packb(value, default=_extension, strict_types=True)


def _extension(value: Any) -> Any:
    """What MessagePack lacks. A record's fields go by name, so that a later release may add one."""
    if isinstance(value, np.ndarray):
        return msgpack.ExtType(_ARRAY, _packed([value.dtype.str, list(value.shape), value.tobytes()]))
    if isinstance(value, np.generic):
        return value.item()
    if type(value) is tuple:
        return msgpack.ExtType(_TUPLE, _packed(list(value)))
    fields = {"columns": value.columns} if isinstance(value, Cells) else value._asdict()
    return msgpack.ExtType(_RECORD, _packed([type(value).__name__, fields]))


def unpacked(content: Any, is_checkpoint: bool = False) -> Any:
    """A value from its bytes."""
    hook = _checkpoint_value if is_checkpoint else _stored_value
    return msgpack.unpackb(content, ext_hook=hook, strict_map_key=False)


def _value(is_checkpoint: bool, code: int, content: bytes) -> Any:
    parts = unpacked(content, is_checkpoint)
    if code == _ARRAY:
        kind, shape, entries = parts
        return np.frombuffer(entries, kind).reshape(shape).copy()
    return tuple(parts) if code == _TUPLE else _types(is_checkpoint)[parts[0]](**parts[1])


_stored_value, _checkpoint_value = partial(_value, False), partial(_value, True)


@cache
def _types(is_checkpoint: bool) -> dict[str, Any]:
    """The types of the tuner's own results are imported only when needed, since they bring the solver."""
    if not is_checkpoint:
        return {kind.__name__: kind for kind in _STORED_TYPES}
    from ppdna._tuning import JOB_RESULTS

    return {kind.__name__: kind for kind in JOB_RESULTS}
