"""The loader that ``mlflow.pyfunc.load_model`` calls. Stored models name this module: keep it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ppdna_sweeps._common.errors import InputError
from ppdna_sweeps._common.progress import notify
from ppdna_sweeps._results.predictor import Fitted, numbers


class _Model:
    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted

    def predict(self, model_input: Any, params: Any = None) -> pd.DataFrame:
        """From a path, ``{"X": X, "Z": Z}``, or a table with each matrix row by row and then Z."""
        if isinstance(model_input, str | os.PathLike):
            return self._fitted.predict_file(Path(model_input), notify)
        if isinstance(model_input, Mapping):
            return self._fitted.predict_arrays(dict(model_input))
        flat, B = numbers("the input", model_input), self._fitted.arrays["B"]
        if flat.ndim == 3:
            return self._fitted.predict_arrays({"X": flat})
        if flat.shape[1:] != (width := B.size + self._fitted.arrays["gamma"].size,):
            raise InputError(f"each sample needs {width} values, but the input has shape {flat.shape}")
        return self._fitted.predict_arrays(
            {"X": flat[:, : B.size].reshape(len(flat), *B.shape), "Z": flat[:, B.size :]}
        )


def _load_pyfunc(path: str) -> _Model:
    return _Model(Fitted.read(Path(path)))
