"""Reading a program's own arrays."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ppdna._samples import axis_names_of, labels_along, plain_name
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._reading.cleaning.steps import cleaned
from ppdna_sweeps._reading.formats.array_file import ArrayFile
from ppdna_sweeps._reading.formats.memory import DEPENDENCE, categorical_names, name_keys, read_mapping
from ppdna_sweeps._reading.layouts.arrays import ArrayReader
from ppdna_sweeps._reading.query import Query, Reading
from ppdna_sweeps._reading.tally import new_tally, read_differently

#: What messages call the arrays that a program passes.
IN_MEMORY = Path("data")


def read_memory(arrays: Mapping[str, Any], query: Query) -> Reading:
    """The samples in what ``as_mapping`` gives. No array is changed."""
    file, like = ArrayFile(str(query.path), dict(read_mapping(arrays))), query.like
    if not like:  # a fitted model has settled whether there are weights and an offset
        query = replace(query, spec=_implied_spec(arrays, query.spec))
    if table_keys := query.spec.table_keys:
        raise InputError(f"{table_keys[0]} is for tables in files, not for arrays in memory")
    categorical = list(like.levels) if like else categorical_names(arrays)
    with new_tally():
        if not like and set(map(plain_name, categorical)) - set(map(plain_name, query.spec.categorical)):
            read_differently(3, "a pandas categorical is a category")
        if not like and any(labels_along(value, 0) for value in arrays.values()):
            read_differently(4, "samples are matched by their index")
        reading = ArrayReader(file, query, categorical, arrays.get("levels")).read()
        reading = cleaned(reading, query, keep_all=not query.response)
    if like:
        return reading
    used = {variable for name in file.used for variable in (name, file.variables[name].parent)}
    used |= name_keys(arrays)
    if unused := [name for name in arrays if arrays[name] is not None and name not in used]:
        log.warning(
            f"the sweep does not use {listing(f'data[{name!r}]' for name in unused)}. Weights go under "
            "'weights' and an offset under 'offset', and any other array needs a key that names it"
        )
    axis_names = {key: own for key, value in arrays.items() if (own := axis_names_of(value))}
    overlap = bool((arrays.get(DEPENDENCE) or {}).get("overlap"))
    return replace(reading.with_names(axis_names=axis_names), overlap=overlap)


def with_implied_keys(config: Config) -> Config:
    """Settings with the keys that arrays in memory imply.

    The folder must record that there is an offset, so that predictions ask for one.
    """
    if config.arrays is None or config.file.data is None:
        return config
    spec = _implied_spec(config.arrays, config.file.data)
    return replace(config, file=config.file.model_copy(update={"data": spec}))


def _implied_spec(arrays: Mapping[str, Any], spec: Data) -> Data:
    """``spec`` with what arrays in memory imply: samples first, and any "weights" and "offset" in use."""
    if "levels" in name_keys(arrays):  # they come from ``read``, which has done all that concerns a file
        spec = _without_layout(spec)
    given = [key for key in ("weights", "offset") if arrays.get(key) is not None]
    implied = {key: getattr(spec, key) or key for key in given}
    return spec.model_copy(update={**implied, "sample_axis": spec.sample_axis or "first"})


def _without_layout(spec: Data) -> Data:
    kept = spec.model_dump(include={"missing", "standardise", "unpenalised", "groups", "penalty_factors"})
    for block, parts in (("matrix", spec.matrix), ("vector", spec.vector)):
        splines = {name: count for part in parts or () for name, count in part.splines.items()}
        if splines or (block == "matrix" and spec.symmetric is not None):
            kept[block] = {"splines": splines} | ({"symmetric": spec.symmetric} if block == "matrix" else {})
    return Data.model_validate(kept | {"missing_values": []})
