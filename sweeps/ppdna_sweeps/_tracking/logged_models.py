"""A study's fitted model in MLflow's format, once for Python and once for serving.

The first takes a path, a dictionary or a table. A signature would forbid two of those, so only the second
has one.
"""

import shlex
import tempfile
from importlib import metadata
from pathlib import Path
from typing import Any

import ppdna
from ppdna_sweeps._messages.uris import without_secrets
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._results.predictor import Predictor
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._tracking import wheel
from ppdna_sweeps._tracking.runs import as_markdown

_INSTRUCTIONS = """{model}, refitted to all the samples.
Put the samples to predict in `table.csv`, in the data's own units.

In Python it takes a path or a data frame, laid out as the study's file was:

    import mlflow
    mlflow.set_tracking_uri({store!r})
    uri = {uri!r}
    model = mlflow.pyfunc.load_model(uri).get_raw_model()
    print(model.predict("table.csv"))

As a server it takes a line for each sample, with the columns of its signature:

    export MLFLOW_TRACKING_URI={quoted_store}
    mlflow models serve --env-manager local --port 5001 \\
        --model-uri {uri}

Then, in another terminal:

    curl 127.0.0.1:5001/invocations -H 'Content-Type: text/csv' --data-binary @table.csv

Where ppdna is not installed, `--env-manager uv` builds an environment from the model's own files.
"""


def instructions(model: str, uri: str, store: str) -> str:
    """The text of a model's page. ``store`` is the tracking URI."""
    store = without_secrets(store)
    return _INSTRUCTIONS.format(
        model=as_markdown(model), uri=uri, store=store, quoted_store=shlex.quote(store)
    )


def has_model(results: Results, run: Run) -> bool:
    """Whether the run has a model that can predict."""
    return bool(results.names) and results.can_predict(run)


def _save(predictor: Predictor, folder: Path, **options: Any) -> None:
    import mlflow.pyfunc

    with tempfile.TemporaryDirectory() as scratch:
        data = Path(scratch, "model.npz")
        data.write_bytes(predictor.dumps())
        mlflow.pyfunc.save_model(
            str(folder), loader_module="ppdna_sweeps._pyfunc", data_path=str(data), **options
        )


def save_plain(results: Results, run: Run, folder: Path) -> None:
    """Write the artifact ``model`` of a replication's run."""
    needs = {"needs": f"ppdna {ppdna.__version__} or later"}
    _save(Predictor.of(results, run), folder / "model", pip_requirements=[], metadata=needs)


def save_for_serving(results: Results, run: Run, folder: Path) -> None:
    """Write a model with a signature, an example and all that it needs."""
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, Schema

    predictor = Predictor.of(results, run)
    example = predictor.example()
    inputs, outputs = (
        Schema(
            [ColSpec("double" if kind.kind == "f" else "string", name) for name, kind in frame.dtypes.items()]
        )
        for frame in (example, predictor.predict(example))
    )
    pinned = [f"{name}=={metadata.version(name)}" for name in ("mlflow", "numpy", "pandas", "scipy")]
    requirements = [f"wheels/{wheel.NAME}", *pinned]
    _save(
        predictor,
        folder,
        signature=ModelSignature(inputs, outputs),
        input_example=example,
        pip_requirements=requirements,
    )
    (folder / "wheels").mkdir()
    (folder / "wheels" / wheel.NAME).write_bytes(wheel.wheel())
