"""The main samples of a study: those of ``data.path``, or of a program's own arrays."""

import dataclasses
from typing import Any

import numpy as np

from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.validation import Validation
from ppdna_sweeps._reading.files import read_files
from ppdna_sweeps._reading.formats.memory import DEPENDENCE
from ppdna_sweeps._reading.in_memory import IN_MEMORY, read_memory
from ppdna_sweeps._reading.query import Query, Reading
from ppdna_sweeps._reading.study import dependence


def read_main(config: Config) -> tuple[Reading, Query]:
    """The samples, and their query with the split that they need."""
    spec, plan = config.file.data, config.file.validation or Validation()
    assert spec is not None
    if config.arrays is not None:
        query = Query(IN_MEMORY, spec, dependence.with_hint(plan, config.arrays))
        reading = read_memory(config.arrays, query)
    elif spec.path:
        query = Query(config.path(spec.path), spec, plan)
        reading = read_files(query)
    else:
        raise config.error(("data",), "needs 'path', unless the samples are passed as run(..., data=...)")
    plan = dependence.settled(query.plan, spec, reading)
    return dependence.with_units(plan, spec, reading), dataclasses.replace(query, plan=plan)


def read_arrays(config: Config) -> dict[str, Any]:
    """The main samples as the dictionary that ``run(data=...)`` takes."""
    reading, query = read_main(config)
    samples, names, plan = reading.samples, reading.names, query.plan
    arrays: dict[str, Any] = {
        "X": np.asarray(samples.X),
        "Z": samples.Z,
        "y": samples.y,
        "samples": reading.keys.tolist(),
        "rows": names.rows,
        "columns": names.columns,
        "covariates": names.covariates,
        "levels": names.levels,
        "weights": samples.sample_weight,
        "offset": samples.offset,
    }
    by = plan.by or ("time" if names.step else "subject" if plan.split == "grouped" else None)
    if by and reading.by is not None:
        arrays[by] = np.array(reading.order)[reading.by.astype(int)] if reading.order else reading.by
    if plan.split in ("grouped", "time"):
        arrays[DEPENDENCE] = {"split": plan.split, "by": by, "overlap": reading.overlap}
    return {key: value for key, value in arrays.items() if value is not None}
