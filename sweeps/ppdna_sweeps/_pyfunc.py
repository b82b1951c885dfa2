"""The loader that ``mlflow.pyfunc.load_model`` calls. Stored models name this module: keep it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ppdna_sweeps._common.errors import InputError
from ppdna_sweeps._common.progress import notify
from ppdna_sweeps._results.flat_table import in_model_order
from ppdna_sweeps._results.predictor import Predictor, numbers


class _LoggedModel:
    def __init__(self, predictor: Predictor) -> None:
        self._predictor = predictor

    def predict(self, model_input: Any, params: Any = None) -> pd.DataFrame:
        """From a path, ``{"X": X, "Z": Z}``, or a table.

        A line of the table has the matrix row by row, then Z, and last the offset if the study had one.
        A data frame that has any of the study's own names is matched by name.
        """
        if isinstance(model_input, str | os.PathLike):
            return self._predictor.predict_file(Path(model_input), notify)
        if isinstance(model_input, Mapping):
            return self._predictor.predict_memory(dict(model_input), notify)
        if isinstance(model_input, pd.DataFrame):
            ordered = in_model_order(model_input, self._predictor)
            if ordered is None:
                return self._predictor.predict_table(model_input, notify)
            model_input = ordered
        flat, B = numbers("the input", model_input), self._predictor.model.B
        if flat.ndim == 3:
            return self._predictor.predict_arrays({"X": flat})
        features, has_offset = B.size + self._predictor.model.gamma.size, bool(self._predictor.spec.offset)
        width = features + 1 if has_offset else features
        if flat.shape[1:] != (width,):
            raise InputError(f"each sample needs {width} values, but the input has shape {flat.shape}")
        X, Z = flat[:, : B.size].reshape(len(flat), *B.shape), flat[:, B.size : features]
        return self._predictor.predict_arrays({"X": X, "Z": Z, "offset": flat[:, -1] if has_offset else None})


def _load_pyfunc(path: str) -> _LoggedModel:
    return _LoggedModel(Predictor.read(Path(path)))
