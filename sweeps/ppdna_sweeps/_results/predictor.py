"""A model that was refitted on all of a study's samples."""

import dataclasses
import io
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ppdna._samples import Array
from ppdna_sweeps import _reading
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading import Layout
from ppdna_sweeps._records.linear_model import LinearModel
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._responses.registry import response_of
from ppdna_sweeps._responses.several_classes import SeveralClasses
from ppdna_sweeps._results.intervals import Intervals
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.statistics import first_of_the_least

_INVERSES: dict[str | None, Any] = {"log": np.exp, "log1p": np.expm1}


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
            raise InputError(f"{results.store} is a simulation; only a sweep of your own data can predict")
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

    def example(self) -> pd.DataFrame:
        """A made-up sample with the study's means and commonest categories, as a flat table."""
        model, names = self.model, self.names
        assert model.fill_X is not None and model.fill_Z is not None
        X = _typical(model.fill_X, names.widths("matrix"), model.knots_X)
        Z = _typical(model.fill_Z, names.widths("vector"), model.knots_Z)
        return _reading.example_table(X, Z, names, self.spec)

    def predict(self, data: Any) -> pd.DataFrame:
        """A line for each new sample in a path, a mapping, an xarray, a data frame or a flat table."""
        samples = _reading.read_new_samples(data, self.names, self.spec)
        X, Z, offset = samples.X, samples.Z, samples.offsets
        s, *others = (model.predictor_of_raw(X, Z) + offset for model in (self.model, *self.others))
        response = SeveralClasses() if others else response_of(self.loss)
        columns = response.prediction_columns(
            np.column_stack((s, *others)) if others else s, self.names.classes
        )
        frame, mean = pd.DataFrame({"sample": samples.keys} | columns), columns["prediction"]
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


def _typical(means: Array, widths: Array, knots: Array | None) -> Array:
    """For each column of X or Z, its mean; or its middle knot, if it has ``widths`` basis functions."""
    values = means[..., np.cumsum(widths) - 1]
    if knots is None:
        return values
    return np.where(widths > 1, knots[np.arange(widths.size), (widths + 1) // 2], values)
