"""The loader that ``mlflow.pyfunc.load_model`` calls. Stored models name this module: keep it."""

from pathlib import Path

from ppdna_sweeps._results.predictor import Predictor


def _load_pyfunc(path: str) -> Predictor:
    return Predictor.read(Path(path))
