"""Reading an MLflow store."""

import pandas as pd
import pytest

METRICS = ("rmse_y", "error_b", "error_gamma", "seconds")
NOTE = "mlflow.note.content"


def client(where):
    import mlflow

    return mlflow.MlflowClient(where if isinstance(where, str) else f"sqlite:///{where}/mlflow.db")


def all_runs(where):
    store = client(where)
    return list(store.search_runs([e.experiment_id for e in store.search_experiments()], max_results=5000))


def sweeps_run(where):
    (run,) = (run for run in all_runs(where) if run.data.tags["level"] == "sweep")
    return run


def assert_mirrors(folder, where=None):
    """One finished MLflow run for each line of runs.csv, under one parent with their means."""
    lines = pd.read_csv(folder / "runs.csv", engine="pyarrow")  # which reads floats exactly
    runs = all_runs(where or folder)
    named = {run.info.run_name: run for run in runs if run.data.tags["level"] in ("summary", "replication")}
    (whole,) = (run for run in runs if run.data.tags["level"] == "sweep")
    assert whole.data.metrics["runs_done"] <= len(lines)
    assert {run.info.status for run in named.values()} == {"FINISHED"}
    assert len({run.info.run_name for run in runs}) == len(runs)
    assert len(named) == len(lines) + len(lines.groupby(["scenario", "model"]))
    for (scenario, model), group in lines.groupby(["scenario", "model"]):
        parent = named[f"{model} {scenario}"]
        # An estimator with no coefficients has no Error-B, and no ρ.
        metrics = [metric for metric in METRICS if group[metric].notna().all()]
        assert not (set(METRICS) - set(metrics)) & set(parent.data.metrics)
        for metric in metrics:
            assert parent.data.metrics[metric] == pytest.approx(group[metric].mean())
            assert parent.data.metrics[f"{metric}_sd"] == pytest.approx(group[metric].std())
        for line in group.to_dict("records"):
            child = named[f"#{line['replication']} {model} {scenario}"]
            assert child.data.tags["mlflow.parentRunId"] == parent.info.run_id
            assert [child.data.metrics[metric] for metric in metrics] == [line[metric] for metric in metrics]
            assert float(child.data.params.get("rho", "nan")) == pytest.approx(
                line["rho"], rel=1e-5, nan_ok=True
            )
