"""New samples to predict from, in any form that a caller may give."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ppdna._samples import Samples, labels_along
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.files import read_files
from ppdna_sweeps._reading.flat_table import flat_arrays
from ppdna_sweeps._reading.formats.data_frame import frame_cells
from ppdna_sweeps._reading.formats.memory import as_mapping
from ppdna_sweeps._reading.in_memory import IN_MEMORY, read_memory
from ppdna_sweeps._reading.layout import Layout
from ppdna_sweeps._reading.query import Query


def read_new_samples(data: Any, like: Layout, spec: Data) -> Samples:
    """Samples that match those of a study. They have ``keys``, and NaN for their response.

    Args:
        data: a path, a mapping of arrays, an xarray, a flat table, or a data frame that is laid out as the
            study's file was.
        like, spec: the study's names and its ``data`` section, as they were stored.
    """
    if isinstance(data, str | os.PathLike):
        return read_files(Query(Path(data).expanduser(), spec, like=like, response=False)).samples
    is_arrays = isinstance(data, Mapping) or hasattr(data, "coords")
    arrays = data if is_arrays else flat_arrays(data, like, spec)
    return _from_frame(data, like, spec) if arrays is None else _from_arrays(arrays, like, spec)


def _from_frame(frame: pd.DataFrame, like: Layout, spec: Data) -> Samples:
    query = Query(Path("the table"), spec, like=like, response=False, table=frame_cells(frame))
    try:
        return read_files(query.with_spec(decimal="point", sheet=None)).samples
    except InputError as error:
        raise InputError(
            f"the table has some of the study's names, so it is matched by name, but {error}"
        ) from None


def _from_arrays(data: Any, like: Layout, spec: Data) -> Samples:
    """From ``X``, ``Z`` and any ``offset``, or from the arrays that the study had in memory."""
    arrays = {key: value for key, value in as_mapping(data, like.axis_names).items() if value is not None}
    offset = spec.offset and ("offset" if "offset" in arrays else spec.offset)
    if offset and offset not in arrays:
        raise InputError("the model was fitted with an offset, so give one for each sample as 'offset'")
    if not offset and "offset" in arrays:
        raise InputError("the model was fitted without an offset, so leave out 'offset'")
    if spec.path and isinstance(arrays.get("levels"), dict):  # ``read`` has done the transforms
        like = replace(like, transforms=[])
    if spec.path or arrays.keys() & {"X", "Z"}:  # plain X and Z, however the study was laid out
        rules = spec.model_dump(include={"missing", "missing_values", "unmatched"})
        spec, like = Data.model_validate(rules | {"sample_axis": "first"}), replace(like, axes={})
        if not any(name in (labels_along(arrays.get("Z"), 1) or ()) for name in like.levels):
            like = replace(like, variables=like.covariates, levels={})  # the categories are encoded
    query = Query(IN_MEMORY, spec, like=like, response=False).with_spec(offset=offset or None)
    return read_memory(arrays, query).samples
