"""Labelled input. An index, a name, a coordinate and a mask mean the same at every entry point.

Data frames and xarrays are known by their attributes, so that neither library is imported.
"""

import itertools
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

#: What joins the parts of a label, as of a subject and a trial. No number or date has it.
KEY_SEPARATOR = "|"


@lru_cache(2**14)
def plain_name(name: str) -> str:
    """A name without the differences that do not matter: letter case and spacing."""
    return "_".join(
        unicodedata.normalize("NFKC", name).replace("\u200b", "").replace("\ufeff", "").casefold().split()
    )


def is_xarray(value: Any) -> bool:
    """Whether it is an ``xarray.DataArray``."""
    return hasattr(value, "coords") and hasattr(value, "dims")


def _unmasked(value: Any) -> Any:
    """A masked array with NaN for what is masked, or None if it holds no numbers. Anything else as it is."""
    if not isinstance(value, np.ma.MaskedArray):
        return value
    if not np.ma.is_masked(value):
        return value.data
    return np.where(value.mask, np.nan if value.dtype.kind in "biuf" else np.array(None), value.data)


def _index(value: Any, axis: int) -> Any:
    if is_xarray(value):
        return value.indexes.get(value.dims[axis]) if axis < value.ndim else None
    return value.axes[axis] if hasattr(value, "iloc") and axis < value.ndim else None


def _is_counted(index: Any) -> bool:
    """Whether it is 0, 1, 2 and so on, which pandas gives to an axis that has no labels."""
    return index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


def _texts(index: Any) -> list[str]:
    levels = [index.get_level_values(level).astype(str) for level in range(index.nlevels)]
    return [KEY_SEPARATOR.join(map(str, parts)) for parts in zip(*levels, strict=True)]


def labels_along(value: Any, axis: int) -> list[str] | None:
    """Those of a data frame, a series or an xarray along one axis, if it has any."""
    index = _index(value, axis)
    return None if index is None or (_is_counted(index) and not is_xarray(value)) else _texts(index)


def _taken(value: Any, order: Sequence[int], axis: int) -> Any:
    return value.isel({value.dims[axis]: order}) if is_xarray(value) else value.take(order, axis=axis)


def _key(label: str) -> str:
    return plain_name(label).removesuffix(".0")


def positions_of(wanted: Sequence[str] | None, given: Sequence[str] | None) -> list[int] | None:
    """Where each label that a model was fitted to is among the ``given`` ones; None to go by position."""
    if given is None or given == wanted:
        return None
    if wanted is None:  # the model's axis was only counted, so a new one may have those numbers shuffled
        wanted = [str(position) for position in range(len(given))]
        if set(wanted) != set(given):
            return None
    exact = {label: position for position, label in enumerate(given)}
    loose = {_key(label): position for position, label in enumerate(given)}
    if absent := [label for label in wanted if _key(label) not in loose]:
        more = f" and {len(absent) - 12} more" if len(absent) > 12 else ""
        raise ValueError(f"lacks names that the model was fitted to: {', '.join(absent[:12])}{more}")
    if len(exact) < len(given) or len(set(wanted)) < len(wanted):
        raise ValueError("has names that repeat, and that are not in the order that the model was fitted to")
    return [exact.get(label, loose[_key(label)]) for label in wanted]


def axis_names_of(value: Any) -> list[str] | None:
    """What an xarray calls its axes, after that of the samples."""
    return list(map(str, value.dims[1:])) if is_xarray(value) else None


def with_axes_named(value: Any, names: Sequence[str] | None) -> Any:
    """An xarray with its samples first, and then the axes that have these names."""
    if not (names and is_xarray(value)):
        return value
    others = [axis for axis in value.dims if axis not in names]
    if not others or value.ndim != len(names) + 1:
        return value.transpose(..., *(axis for axis in names if axis in value.dims))
    return value.transpose(others.pop(0), *(axis if axis in value.dims else others.pop(0) for axis in names))


class Axes(NamedTuple):
    """The names and the labels of the axes that a model was fitted to, after that of the samples."""

    names: list[str] | None = None
    labels: tuple[list[str] | None, ...] = ()

    @classmethod
    def of(cls, value: Any) -> "Axes":
        """Those of the training samples."""
        return cls(
            axis_names_of(value), tuple(labels_along(value, axis) for axis in range(1, len(_shape(value))))
        )

    def arranged(self, value: Any) -> Any:
        """New samples, with their axes and labels in the same order."""
        value = with_axes_named(value, self.names)
        if getattr(value, "ndim", None) == len(self.labels) + 1:
            for axis, wanted in enumerate(self.labels, 1):
                try:
                    order = positions_of(wanted, labels_along(value, axis))
                except ValueError as error:
                    raise ValueError(f"X {error}") from None
                value = value if order is None else _taken(value, order, axis)
        return value


def _shape(value: Any) -> tuple[int, ...]:
    return (len(value),) if isinstance(value, list | tuple) else getattr(value, "shape", ())


def _with_samples_first(inputs: dict[str, Any]) -> dict[str, Any]:
    """The samples' axis is the one that the response has, or else any other vector or table."""
    for value in sorted(inputs.values(), key=lambda value: value is not inputs.get("y")):
        if is_xarray(value) and value.ndim == 1:
            name = value.dims[0]
        else:
            name = value.index.name if hasattr(value, "iloc") else None
        if any(is_xarray(other) and name in other.dims for other in inputs.values()):
            return {
                key: other.transpose(name, ...) if is_xarray(other) and name in other.dims else other
                for key, other in inputs.items()
            }
    return inputs


def in_one_order(
    inputs: Mapping[str, Any], order: Sequence[str] | None = None, *, keep_first: bool = False
) -> dict[str, Any]:
    """The inputs with no masks, and with their samples first and matched by their labels.

    Args:
        inputs: arrays, data frames, series and xarrays, by what a message calls them.
        order: the labels of the samples in the inputs that have none of their own, if they are known.
        keep_first: whether the first input must keep its order, since something else goes by its positions.
    """
    found = {name: _unmasked(value) for name, value in inputs.items()}
    if not any(is_xarray(value) or hasattr(value, "iloc") for value in found.values()):
        return found
    found = _with_samples_first(found)
    lengths = {name: shape[0] for name, value in found.items() if (shape := _shape(value))}
    count = lengths.get("y", next(iter(lengths.values()), 0))
    indexes = {name: _index(found[name], 0) for name, length in lengths.items() if length == count}
    labelled = {name: index for name, index in indexes.items() if index is not None}
    if not labelled or (not order and all(map(next(iter(labelled.values())).equals, labelled.values()))):
        return found
    labels = {name: tuple(map(_key, _texts(index))) for name, index in labelled.items()}
    wanted = tuple(map(_key, order)) if order else labels[_leader(labelled, labels, keep_first)]
    for name, other in itertools.permutations(labels, 2):
        if (
            _is_counted(labelled[name])
            and labels[name] != labels[other]
            and {*labels[name]} == {*labels[other]}
        ):
            raise ValueError(
                f"the index of {name} is 0, 1, 2 and so on, and that of {other} has those numbers in another "
                "order. To match the samples by their index, call sort_index() on both. To pair them as they "
                "stand, call reset_index(drop=True)"
            )
    for name, own in labels.items():
        if own == wanted or _is_counted(labelled[name]) or set(own).isdisjoint(wanted):
            continue
        if set(own) != set(wanted) or len(set(own)) < count:
            odd = next((label for label in own if label not in set(wanted)), None)
            cause = f"has the sample {odd}, which another input lacks" if odd else "repeats some samples"
            raise ValueError(
                f"the index of {name} {cause}, so they cannot be matched. Give all the same index; or to "
                "pair them as they stand, give plain arrays"
            )
        if not order and len(labelled) < len(indexes):
            raise ValueError(
                f"the index of {name} has the samples in another order than another input's, and "
                f"{min(indexes.keys() - labelled.keys())} has no index to say which it follows. Sort them "
                "alike"
            )
        place = {label: position for position, label in enumerate(own)}
        found[name] = _taken(found[name], [place[label] for label in wanted], 0)
    return found


def _leader(indexes: dict[str, Any], labels: dict[str, tuple[str, ...]], keep_first: bool) -> str:
    """The input whose order the others take: the commonest, or else one that is sorted, or else the first."""
    names = [name for name, index in indexes.items() if not _is_counted(index)] or list(indexes)
    if keep_first:
        return names[0]
    counts = Counter(labels.values())
    return max(names, key=lambda name: (counts[labels[name]], indexes[name].is_monotonic_increasing))
