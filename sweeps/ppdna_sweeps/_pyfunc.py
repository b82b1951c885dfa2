"""The loader that ``mlflow.pyfunc.load_model`` calls. Stored models name this module: keep it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ppdna_sweeps._common.errors import InputError
from ppdna_sweeps._common.progress import notify
from ppdna_sweeps._results.predictor import Predictor, numbers


class _Model:
    def __init__(self, predictor: Predictor) -> None:
        self._predictor = predictor

    def predict(self, model_input: Any, params: Any = None) -> pd.DataFrame:
        """From a path, ``{"X": X, "Z": Z}``, or a table with each matrix row by row and then Z."""
        if isinstance(model_input, str | os.PathLike):
            return self._predictor.predict_file(Path(model_input), notify)
        if isinstance(model_input, Mapping):
            return self._predictor.predict_arrays(dict(model_input))
        flat, B = numbers("the input", model_input), self._predictor.model.B
        if flat.ndim == 3:
            return self._predictor.predict_arrays({"X": flat})
        if flat.shape[1:] != (width := B.size + self._predictor.model.gamma.size,):
            raise InputError(f"each sample needs {width} values, but the input has shape {flat.shape}")
        return self._predictor.predict_arrays(
            {"X": flat[:, : B.size].reshape(len(flat), *B.shape), "Z": flat[:, B.size :]}
        )


def _load_pyfunc(path: str) -> _Model:
    return _Model(Predictor.read(Path(path)))
