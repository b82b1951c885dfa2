"""What made a run: the program, the machine, the data, the split and the grid."""

import json
from typing import Any

from ppdna_sweeps._records.keys import digest_of
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._results.design import as_text
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._storage.origin import Maker


def source(results: Results, run: Run | None = None) -> dict[str, str]:
    """Tags for the program and the machine that made a run, or that last ran the sweep."""
    manifest = results.manifest
    maker = manifest.makers[-1] if manifest.makers else Maker()
    if run:
        maker = results.store.records[run.key].segment.maker
    tags = {
        "version": maker.version or manifest.versions[0]["ppdna"],
        "host": maker.host,
        "commit": maker.commit,
        # The commit is that of the sweep file's directory, and MLflow shows the two together.
        "mlflow.source.name": manifest.directories[0] if maker.commit else "ppdna",
        "mlflow.source.git.commit": maker.commit.removesuffix("-dirty"),
    }
    return {name: value for name, value in tags.items() if value}


def setting(results: Results, run: Run | None = None) -> dict[str, str]:
    """Tags for the data, the split and the grid of a run's scenario and model, or of the whole sweep."""
    tags = {
        "data": _data(results),
        "response": _response(results, run),
        "split": _split(results, run),
        "grid": grid(results, run),
    }
    return {name: value for name, value in tags.items() if value}


def _data(results: Results) -> str:
    sweep = results.manifest.sweep
    if results.names:
        return str(sweep["data"].get("path", "arrays in memory"))
    return str(sweep["simulate"].get("generator", "simulated"))


def _response(results: Results, run: Run | None) -> str:
    if results.names:
        return str(results.manifest.about.get("response", ""))
    return str(results.manifest.identity.scenarios[run.scenario].get("response", "")) if run else ""


def _split(results: Results, run: Run | None) -> str:
    if study := results.study:
        tests = f"{study['outer']} outer folds" if study.get("outer") else "a test file"
        tests = f"a test share of {study['test']:g}" if study["test"] else tests
        folds = f"{study['folds']} folds" if study["folds"] > 1 else "a validation file"
        return f"{study['split']}: {folds}, {tests}"
    if run is None:
        return ""
    sizes = results.manifest.identity.scenarios[run.scenario]
    validation = (
        f"in {sizes['folds']} folds" if sizes.get("folds") else f"{sizes['validation']} for validation"
    )
    return f"{sizes['train']} training samples, {validation}, and {sizes['test']} to test"


def grid(results: Results, run: Run | None) -> str:
    """What was tried in tuning a run."""
    if run is None:
        return ""
    if run.tuning.is_search:
        return "adaptive search"
    identity = results.model_identity(run)
    axes = {**(identity.get("axes") or {}), **dict(identity.get("variants") or identity.get("tune") or ())}
    return "; ".join(
        f"{name}: {len(values)} from {as_text(values[0])} to {as_text(values[-1])}"
        for name, values in axes.items()
    )


def dataset(results: Results, scenario: str | None) -> Any:
    """A study's data, or a scenario's samples, as the input of a run; None for all of a simulation."""
    from mlflow.entities import Dataset, DatasetInput, InputTag

    name, place = _data(results), {"uri": _data(results)}
    if results.names:
        digest, profile = results.study["content"], results.manifest.about
    elif scenario:
        name, profile = scenario, results.manifest.identity.scenarios[scenario]
        digest = digest_of([profile, results.manifest.identity.settings["seed"]])
    else:
        return None
    kind = "local" if "path" in results.manifest.sweep.get("data", {}) else "code"
    described = Dataset(
        name[-400:],
        digest[:16],
        kind,
        json.dumps(place if kind == "local" else {"tags": place}),
        profile=json.dumps(profile),
    )
    return DatasetInput(described, [InputTag("mlflow.data.context", "training")])
