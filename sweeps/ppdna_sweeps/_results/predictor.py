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

from ppdna._samples import Array, labels_along
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.layout import Layout
from ppdna_sweeps._records.run import LinearModel, Run
from ppdna_sweeps._responses.registry import response_of
from ppdna_sweeps._responses.several_classes import SeveralClasses
from ppdna_sweeps._results.intervals import Intervals
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.statistics import first_of_the_least

_INVERSES: dict[str | None, Any] = {"log": np.exp, "log1p": np.expm1}


def numbers(name: str, values: Any) -> Array:
    """A copy of the caller's values as floats."""
    try:
        return np.array(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None


def best_to_predict(results: Results, replication: int) -> tuple[Run, str] | None:
    """The run that predicts by default, and why; None if there is no choice, or the user must make it."""
    runs = [run for run in results.runs if run.replication == replication]
    able = [run for run in runs if results.can_predict(run)] or runs
    losses = {tuple(results.model_identity(run)[key] for key in ("loss", "delta")) for run in able}
    if len(runs) < 2 or len(losses) > 1:
        return None
    # An information criterion cannot be compared with a baseline's validation error.
    alike = [run for run in able if not results.criterion(run).startswith("validation")] or able
    best = alike[first_of_the_least([run.tuning.validation_error for run in alike])]
    among = "" if len(able) == len(runs) else " of the models that can predict"
    measure = "validation error" if len(alike) == len(able) else results.criterion(best)
    return best, f"which has the least {measure}{among}"


@dataclass
class Predictor:
    """Coefficients and fill-in values in the data's own units, and how the data is read."""

    model: LinearModel
    loss: str
    names: Layout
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
                f"{results.store} is a simulation; only a sweep of your own data can predict"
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
                Layout.from_stored(about["layout"]),
                Data.model_validate(about["spec"]),
                others=[
                    LinearModel.from_arrays(file, f"class{k}_") for k in range(1, len(classes)) if classes[2:]
                ],
            )

    def predict_file(self, path: Path) -> pd.DataFrame:
        """Predictions for a file or folder that is laid out as the study's was."""
        from ppdna_sweeps._reading.reading import read_study

        data = read_study(path, self.spec, like=self.names, response=False)
        return self._predict(data.X, data.Z, data.offset, data.samples)

    def predict_table(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Predictions for a data frame that is laid out as the study's file was."""
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "table.csv")
            frame.to_csv(path, index=any(frame.index.names))
            plain = self.spec.model_copy(update={"decimal": "point", "encoding": None, "sheet": None})
            try:
                return dataclasses.replace(self, spec=plain).predict_file(path)
            except InputError as error:
                message = str(error).replace(str(path), "the table")
        raise InputError(f"the table has some of the study's names, so it is matched by name, but {message}")

    def predict_memory(self, given: Any) -> pd.DataFrame:
        """Predictions for ``X``, ``Z`` and any ``offset``, or for the arrays that the study had in memory."""
        from ppdna_sweeps._reading.formats.memory import as_mapping
        from ppdna_sweeps._reading.reading import study_from_memory

        arrays, names, spec = as_mapping(given, self.names.axis_names), self.names, self.spec
        arrays = {key: value for key, value in arrays.items() if value is not None}
        offset = "offset" if "offset" in arrays or not spec.offset else spec.offset
        if spec.offset and offset not in arrays:
            raise InputError("the model was fitted with an offset, so give one for each sample as 'offset'")
        if offset in arrays and not spec.offset:
            raise InputError("the model was fitted without an offset, so leave out 'offset'")
        if spec.path or arrays.keys() & {"X", "Z"}:
            spec = Data.model_validate(spec.model_dump(include={"missing", "missing_values", "unmatched"}))
            spec, names = (
                spec.model_copy(update={"sample_axis": "first"}),
                dataclasses.replace(names, axes={}),
            )
            if not any(name in (labels_along(arrays.get("Z"), 1) or ()) for name in names.levels):
                names = dataclasses.replace(names, variables=names.covariates, levels={})  # they are encoded
        if self.spec.path and isinstance(arrays.get("levels"), dict):  # ``read`` has done the transforms
            names = dataclasses.replace(names, transforms=[])
        spec = spec.model_copy(update={"offset": offset if self.spec.offset else None})
        data = study_from_memory(arrays, spec, like=names, response=False)
        return self._predict(data.X, data.Z, data.offset, data.samples)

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
