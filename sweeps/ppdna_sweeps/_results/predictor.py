"""A model that was refitted on all of a study's samples."""

import dataclasses
import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ppdna
from ppdna_sweeps._common.errors import InputError, listing
from ppdna_sweeps._common.types import Array, Notify
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._data.dataset import Names, plain_name
from ppdna_sweeps._data.gaps import fill_gaps, positions
from ppdna_sweeps._records.run import LinearModel, Run
from ppdna_sweeps._results.results import Results


def numbers(name: str, values: Any) -> Array:
    """A copy of the caller's values as floats."""
    try:
        return np.array(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None


@dataclass
class Predictor:
    """Coefficients and fill-in values in the data's own units, and how the data is read."""

    model: LinearModel
    loss: str
    names: Names
    spec: Data

    @classmethod
    def of(cls, results: Results, run: Run) -> "Predictor":
        """The model of one run."""
        model = results.with_arrays(run).refitted
        if results.names is None:
            raise InputError(
                f"{results.store.root} is a simulation; only a sweep of your own data can predict"
            )
        if model is None:
            raise InputError(
                f"{run.model} cannot predict from the folder: it is not a linear model, and a folder stores "
                f"only coefficients, never pickles. Fit it yourself with its tuned settings: {run.fit.params}"
            )
        spec = Data.model_validate(results.manifest.sweep["data"])
        return cls(model, results.model_identity(run)["loss"], results.names, spec)

    def dumps(self) -> bytes:
        """The model as an ``.npz`` file."""
        buffer = io.BytesIO()
        about = {
            "loss": self.loss,
            "layout": dataclasses.asdict(self.names),
            "spec": self.spec.model_dump(mode="json"),
        }
        np.savez(buffer, about=json.dumps(about), **self.model.arrays())  # type: ignore[arg-type]
        return buffer.getvalue()

    @classmethod
    def read(cls, path: Path) -> "Predictor":
        """The inverse of ``dumps``."""
        with np.load(path) as file:
            about = json.loads(str(file["about"]))
            return cls(
                LinearModel.from_arrays(file),
                about["loss"],
                Names(**about["layout"]),
                Data.model_validate(about["spec"]),
            )

    def predict_file(self, path: Path, notify: Notify) -> pd.DataFrame:
        """Predictions for a file or folder that is laid out as the study's was."""
        from ppdna_sweeps._data.study import read_study

        data = read_study(path, self.spec, notify, like=self.names, response=False)
        return self._predict(data.X, data.Z, data.samples)

    def predict_arrays(self, given: dict[str, Any]) -> pd.DataFrame:
        """Predictions for ``X`` and ``Z``, with the samples first and categories encoded."""
        given = given | {"Z": self._by_name(given.get("Z"))}
        arrays = {name: numbers(name, given[name]) for name in "XZ" if given.get(name) is not None}
        n = max((len(array) for array in arrays.values() if array.ndim), default=0)
        for name, shape in (("X", self.model.B.shape), ("Z", self.model.gamma.shape)):
            array = arrays.setdefault(name, np.zeros((n, *(0 for _ in shape))))
            if array.shape != (n, *shape):
                raise InputError(f"{name} must have shape {(n, *shape)}, but has {array.shape}")
            if np.isinf(array).any() or (self.spec.missing == "error" and np.isnan(array).any()):
                raise InputError(f"{name} has values that are missing or infinite")
        fill_gaps(arrays["X"], arrays["Z"], positions(self.names), self.spec.missing)
        return self._predict(arrays["X"], arrays["Z"], [str(i + 1) for i in range(n)])

    def _by_name(self, Z: Any) -> Any:
        """A data frame's columns in the model's order, unless one of the two has no names."""
        wanted = self.names.covariates
        if not isinstance(Z, pd.DataFrame) or not all(isinstance(name, str) for name in Z.columns):
            return Z
        columns = {plain_name(name): name for name in Z.columns}
        if absent := [name for name in wanted if plain_name(name) not in columns]:
            if wanted == [f"z{i + 1}" for i in range(len(wanted))]:
                return Z
            raise InputError(f"Z lacks columns that the model was fitted to: {listing(absent)}")
        return Z[[name if name in Z else columns[plain_name(name)] for name in wanted]]

    def _predict(self, X: Array, Z: Array, samples: list[str]) -> pd.DataFrame:
        fill_X, fill_Z = self.model.fill_X, self.model.fill_Z
        assert fill_X is not None and fill_Z is not None
        X, Z = np.where(np.isnan(X), fill_X, X), np.where(np.isnan(Z), fill_Z, Z)
        s = self.model.predictor(X, Z)
        mean = ppdna.get_loss(self.loss).mean(s)
        if self.loss == "logistic":
            labels = np.array(self.names.classes or ["0", "1"])[(s > 0).astype(int)]
            return pd.DataFrame({"sample": samples, "prediction": labels, "probability": mean})
        frame = pd.DataFrame({"sample": samples, "prediction": mean})
        if transform := self.spec.response and self.spec.response.transform:
            frame["untransformed"] = {"log": np.exp, "log1p": np.expm1}[transform](mean)
        return frame
