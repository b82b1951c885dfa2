"""A model that was refitted on all of a study's samples."""

import dataclasses
import io
import json
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ppdna_sweeps._common.errors import InputError, listing
from ppdna_sweeps._common.types import Array, Notify
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._data.dataset import Dataset, Names, plain_name
from ppdna_sweeps._data.gaps import positions, true_gaps
from ppdna_sweeps._records.run import LinearModel, Run
from ppdna_sweeps._responses.registry import response_of
from ppdna_sweeps._responses.several_classes import SeveralClasses
from ppdna_sweeps._results.intervals import Intervals
from ppdna_sweeps._results.results import Results

_INVERSES: dict[str | None, Any] = {"log": np.exp, "log1p": np.expm1}


def numbers(name: str, values: Any) -> Array:
    """A copy of the caller's values as floats."""
    try:
        return np.array(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None


def best_to_predict(results: Results, replication: int, notify: Notify) -> str | None:
    """The model with the least validation error of those that can predict; None if the user must say."""
    runs = [run for run in results.runs if run.replication == replication]
    able = [run for run in runs if results.can_predict(run)] or runs
    losses = {tuple(results.model_identity(run)[key] for key in ("loss", "delta")) for run in able}
    if len(runs) < 2 or len(losses) > 1:
        return None
    # An information criterion cannot be compared with a baseline's validation error.
    alike = [run for run in able if not results.criterion(run).startswith("validation")] or able
    best = min(alike, key=lambda run: run.tuning.validation_error)
    if results.can_predict(best):
        among = "" if len(able) == len(runs) else " of the models that can predict"
        measure = "validation error" if len(alike) == len(able) else results.criterion(best)
        notify(f"predicting with {best.model}, which has the least {measure}{among}")
    return best.model


@dataclass
class Predictor:
    """Coefficients and fill-in values in the data's own units, and how the data is read."""

    model: LinearModel
    loss: str
    names: Names
    spec: Data
    #: If given, predictions come with their lower and upper ends. They are not part of a stored model.
    intervals: Intervals | None = None
    #: With more than two classes, ``model`` is the first one's against the rest, and these are the others'.
    others: Sequence[LinearModel] = ()

    @classmethod
    def of(cls, results: Results, run: Run) -> "Predictor":
        """The model of one run."""
        parts = [results.of_class(label) for label in results.several_classes] or [results]
        model, *others = (part.with_arrays(run).refitted for part in parts)
        if results.manifest.names is None:
            raise InputError(
                f"{results.store.root} is a simulation; only a sweep of your own data can predict"
            )
        if model is None or None in others:
            raise InputError(
                f"{run.model} cannot predict from the folder: it is not a linear model, and a folder stores "
                f"only coefficients, never pickles. Fit it yourself with its tuned settings: {run.fit.params}"
            )
        spec = Data.model_validate(results.manifest.sweep["data"])
        return cls(
            model,
            results.model_identity(run)["loss"],
            results.manifest.names,
            spec,
            None,
            list(filter(None, others)),
        )

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Those of one sample's X and Z, before any splines."""
        return {"X": (len(self.names.rows), len(self.names.columns)), "Z": (len(self.names.owners),)}

    def dumps(self) -> bytes:
        """The model as an ``.npz`` file."""
        buffer = io.BytesIO()
        about = {
            "loss": self.loss,
            "layout": dataclasses.asdict(self.names),
            "spec": self.spec.model_dump(mode="json"),
        }
        arrays = self.model.arrays()
        for number, model in enumerate(self.others, 1):
            arrays |= model.arrays(f"class{number}_")
        np.savez(buffer, about=json.dumps(about), **arrays)  # type: ignore[arg-type]
        return buffer.getvalue()

    @classmethod
    def read(cls, path: Path) -> "Predictor":
        """The inverse of ``dumps``."""
        with np.load(path) as file:
            about = json.loads(str(file["about"]))
            classes = about["layout"]["classes"]
            return cls(
                LinearModel.from_arrays(file),
                about["loss"],
                Names(**about["layout"]),
                Data.model_validate(about["spec"]),
                others=[
                    LinearModel.from_arrays(file, f"class{k}_") for k in range(1, len(classes)) if classes[2:]
                ],
            )

    def predict_file(self, path: Path, notify: Notify) -> pd.DataFrame:
        """Predictions for a file or folder that is laid out as the study's was."""
        from ppdna_sweeps._data.reading import read_study

        data = read_study(path, self.spec, notify, like=self.names, response=False)
        return self._predict(data.X, data.Z, data.offset, data.samples)

    def predict_table(self, frame: pd.DataFrame, notify: Notify) -> pd.DataFrame:
        """Predictions for a data frame that is laid out as the study's file was."""
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "table.csv")
            frame.to_csv(path, index=any(frame.index.names))
            plain = self.spec.model_copy(update={"decimal": "point", "encoding": None, "sheet": None})
            try:
                return dataclasses.replace(self, spec=plain).predict_file(path, notify)
            except InputError as error:
                message = str(error).replace(str(path), "the table")
        raise InputError(f"the table has some of the study's names, so it is matched by name, but {message}")

    def predict_memory(self, given: dict[str, Any], notify: Notify) -> pd.DataFrame:
        """Predictions for arrays or data frames like those that the study was given in memory."""
        from ppdna_sweeps._data.reading import study_from_memory

        has_categories = any(name in getattr(given.get("Z"), "columns", ()) for name in self.names.levels)
        has_own_names = self.spec.path is None and not given.keys() & {"X", "Z"}
        if self.spec.path and isinstance(given.get("levels"), dict):  # ``read`` has done the transforms
            names = dataclasses.replace(self.names, transforms=[])
            return dataclasses.replace(self, names=names).predict_arrays(given)
        is_labelled = hasattr(given.get("X"), "coords")
        if not (has_categories or has_own_names or is_labelled):
            return self.predict_arrays(given)
        if self.spec.path:
            return self.predict_with_categories(
                given, given.get("offset", given.get(self.spec.offset or "")), notify
            )
        data = study_from_memory(given, self.spec, notify, like=self.names, response=False)
        return self._predict(data.X, data.Z, self._offset(given, len(data.samples)), data.samples)

    def predict_with_categories(self, given: dict[str, Any], offset: Any, notify: Notify) -> pd.DataFrame:
        """Predictions for ``X`` and a data frame ``Z`` whose categories are not yet encoded."""
        from ppdna_sweeps._data.reading import study_from_memory

        spec = Data(missing=self.spec.missing, missing_values=self.spec.missing_values, sample_axis="first")
        data = study_from_memory(given, spec, notify, like=self.names, response=False)
        return self._predict(
            data.X, data.Z, self._offset({"offset": offset}, len(data.samples)), data.samples
        )

    def predict_arrays(self, given: dict[str, Any]) -> pd.DataFrame:
        """Predictions for ``X``, ``Z`` and any ``offset``, with the samples first and categories encoded."""
        from ppdna_sweeps._data.reading import completed

        given = given | {"Z": self._by_name(given.get("Z"))}
        arrays = {name: numbers(name, given[name]) for name in "XZ" if given.get(name) is not None}
        n = max((len(array) for array in arrays.values() if array.ndim), default=0)
        for name, shape in self.shapes.items():
            array = arrays.setdefault(name, np.zeros((n, *(0 for _ in shape))))
            if array.shape != (n, *shape):
                raise InputError(f"{name} must have shape {(n, *shape)}, but has {array.shape}")
            array[np.isin(array, _numeric(self.spec.missing_values or []))] = np.nan
            gaps = true_gaps(array, self.names) if name == "X" else np.isnan(array)
            if np.isinf(array).any() or (self.spec.missing == "error" and gaps.any()):
                raise InputError(f"{name} has values that are missing or infinite")
        samples = [str(i + 1) for i in range(n)]
        data = Dataset(arrays["X"], arrays["Z"], np.zeros(0), samples, self.names, positions(self.names))
        data = completed("the new samples", data, self.spec.missing, lambda notice: None, is_new=True)
        return self._predict(data.X, data.Z, self._offset(given, n), samples)

    def _offset(self, given: dict[str, Any], n: int) -> Array | None:
        values = given.get("offset", given.get(self.spec.offset or "offset"))
        if values is None and self.spec.offset is None:
            return None
        if values is None:
            raise InputError("the model was fitted with an offset, so give one for each sample as 'offset'")
        if self.spec.offset is None:
            raise InputError("the model was fitted without an offset, so leave out 'offset'")
        offset = numbers("offset", values)
        if offset.shape != (n,) or not np.isfinite(offset).all():
            raise InputError(f"offset must be {n} finite numbers, one for each sample")
        return offset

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

    def _predict(self, X: Array, Z: Array, offset: Array | None, samples: list[str]) -> pd.DataFrame:
        offset = np.zeros(len(X)) if offset is None else offset
        s, *others = (model.predictor_of_raw(X, Z) + offset for model in (self.model, *self.others))
        response = SeveralClasses() if others else response_of(self.loss)
        columns = response.prediction_columns(
            np.column_stack((s, *others)) if others else s, self.names.classes
        )
        frame, mean = pd.DataFrame({"sample": samples} | columns), columns["prediction"]
        undo = _INVERSES.get(self.spec.response.transform) if self.spec.response else None
        if undo and mean.dtype.kind == "f":
            frame["untransformed"] = undo(mean)
        if self.intervals:
            frame["lower"], frame["upper"] = self.intervals.bounds(X, Z, offset, mean)
            if undo:
                frame["untransformed_lower"], frame["untransformed_upper"] = (
                    undo(frame["lower"]),
                    undo(frame["upper"]),
                )
        return frame


def _numeric(codes: list[Any]) -> Array:
    """Those missing-value codes that are numbers."""
    return np.asarray(pd.to_numeric(pd.Series(codes, dtype=object), errors="coerce"), float)
