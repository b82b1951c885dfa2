"""The loader that ``mlflow.pyfunc.load_model`` calls. Stored models name this module: keep it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ppdna_sweeps._results import flat_table
from ppdna_sweeps._results.predictor import Predictor


class _LoggedModel:
    def __init__(self, predictor: Predictor) -> None:
        self._predictor = predictor

    def predict(self, model_input: Any, params: Any = None) -> pd.DataFrame:
        """From a path, ``{"X": X, "Z": Z}``, or a table."""
        if isinstance(model_input, str | os.PathLike):
            return self._predictor.predict_file(Path(model_input))
        if isinstance(model_input, Mapping) or hasattr(model_input, "coords"):
            return self._predictor.predict_memory(model_input)
        return flat_table.predict(model_input, self._predictor)


def _load_pyfunc(path: str) -> _LoggedModel:
    return _LoggedModel(Predictor.read(Path(path)))
