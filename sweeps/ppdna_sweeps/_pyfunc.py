"""The loader that ``mlflow.pyfunc.load_model`` calls. Stored models name this module: keep it."""

from pathlib import Path

from ppdna_sweeps._results.predictor import Predictor


class _LoggedPredictor(Predictor):
    def get_raw_model(self) -> Predictor:
        """The model without MLflow's check of the signature, which refuses columns of whole numbers."""
        return self


def _load_pyfunc(path: str) -> Predictor:
    return _LoggedPredictor.read(Path(path))
