"""A store that other copies of a folder, other work and the user write to as well."""

import shutil
import subprocess
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from mirrors import NOTE, all_runs, assert_mirrors, client, sweeps_run
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tracking.sync import Mirror
from sweeping import FEW, TINY, cli, in_memory, quick, study, write

pytestmark = pytest.mark.xdist_group("shared store")
SMALL = TINY | {"models": ["NL", "ridge"]}
METRICS = "def top(run):\n    return run.y.max()\n\ndef broken(run):\n    raise ValueError\n"


@pytest.fixture(autouse=True)
def _without_pictures():
    def blank(results, runs, drawn, folder):
        (folder / "blank").touch()

    with (
        mock.patch("ppdna_sweeps._tracking.sync._pictures", blank),
        mock.patch("ppdna_sweeps._report.page.render", return_value=""),
    ):
        yield


@pytest.fixture
def uri(tmp_path):
    return f"sqlite:///{tmp_path}/team@lab/runs.db"


def sync(folder, uri):
    result = cli("sync", folder, "--uri", uri)
    assert result.code == 0 and result.out.startswith(uri), result
    return {run.info.run_id: run.data.metrics for run in all_runs(uri)}


@pytest.mark.parametrize(
    ("level", "change"),
    [
        ("replication", "replications=3"),
        ("summary", "replications=3"),
        ("replication", "metrics=mine:top"),
        ("replication", "redo"),
        ("replication", "rename"),
    ],
)
def test_an_earlier_copy_changes_nothing_that_the_original_logged(tmp_path, uri, level, change):
    """On another host the original is out of sight, and the copy may even have its path."""
    (tmp_path / "mine.py").write_text(METRICS)
    file = write(tmp_path / "s.yaml", SMALL | {"tracking": {"level": level, "enabled": False}})
    folder = quick(file, tmp_path / "out").folder
    sync(folder, uri)
    earlier = shutil.copytree(folder, tmp_path / "earlier")
    run = ["run", file, "--out", folder, "--workers=0"]
    commands = {"redo": [*run, "--redo=NL"], "rename": ["rename", folder, "NL", "low-rank"]}
    assert cli(*commands.get(change, [*run, "--set", change])).code == 0
    later = sync(folder, uri)
    original = folder.rename(tmp_path / "original")

    both = sync(earlier.rename(folder), uri)
    assert later.items() < both.items()
    assert sync(folder, uri) == both
    shutil.rmtree(folder)
    assert sync(original.rename(folder), uri) == both


def test_a_folders_own_revisions_replace_its_runs(tmp_path, uri):
    (tmp_path / "mine.py").write_text(METRICS)
    file = write(tmp_path / "s.yaml", SMALL | {"metrics": ["mine:top", "mine:broken"]})
    run = ["run", file, "--out", tmp_path / "out", "--workers=0", "--set", "tracking.enabled=false"]
    assert cli(*run).code == 1
    sync(tmp_path / "out", uri)
    (tmp_path / "mine.py").write_text(METRICS.replace("max", "min").replace("raise ValueError", "return 1"))
    for command in (run, [*run, "--redo=NL"], ["drop", tmp_path / "out", "--model=ridge"]):
        assert cli(*command).code == 0
        sync(tmp_path / "out", uri)
        assert_mirrors(tmp_path / "out", uri)


def test_the_variable_chooses_a_store_for_run_and_not_afterwards(tmp_path, uri, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    folder = quick(SMALL, tmp_path / "out", tracking__enabled=True, tracking__level="summary").folder
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path}/other.db")
    assert cli("drop", folder, "--model=ridge").code == 0
    assert {run.info.run_name for run in all_runs(uri)} == {"sweep tiny", "NL square-S2"}
    assert cli("sync", folder).out.startswith(uri)
    with mock.patch("ppdna_sweeps._tracking.server.run") as server:
        assert cli("ui", folder, "--port=0").code == 0
    assert server.call_args.args[1] == uri
    assert not list(tmp_path.glob("other.db")) and not list(folder.glob("mlflow.db"))


def test_viewing_an_untracked_study_uploads_nothing(tmp_path, uri, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path}/other.db")
    folder = in_memory(
        FEW, tmp_path / "out", dict(zip("XZy", study(), strict=True)), tracking__uri=uri
    ).folder
    with mock.patch("ppdna_sweeps._tracking.server.run"):
        assert cli("ui", folder, "--port=0").code == 0
    assert list(tmp_path.iterdir()) == [folder] and len(all_runs(folder)) == 3


def test_a_models_uri_outlasts_growth_and_deleted_artifacts(tmp_path):
    import mlflow.pyfunc

    arrays, folder = dict(zip("XZy", study(), strict=True)), tmp_path / "out"
    uri = f"sqlite:///{folder}/mlflow.db"
    sweep = in_memory(FEW, folder, arrays)
    sync(folder, uri)
    (model,) = client(uri).search_logged_models(["1"])
    client(uri).set_logged_model_tags(model.model_id, {NOTE: "in use on ward 4"})
    client(uri).delete_logged_model_tag(model.model_id, "ppdna.stamp")  # as version 0.3 left its models
    in_memory(FEW, folder, arrays, replications=2, uncertainty={"resamples": 4})
    sync(folder, uri)
    shutil.rmtree(folder / "artifacts")
    sync(folder, uri)

    (kept,) = client(uri).search_logged_models(["1"])
    assert (kept.model_id, kept.status, kept.tags[NOTE]) == (model.model_id, "READY", "in use on ward 4")
    with mock.patch("mlflow.tracking._tracking_service.utils._tracking_uri", uri):
        loaded = mlflow.pyfunc.load_model(model.model_uri)
    columns = loaded.metadata.get_input_schema().input_names()
    table = pd.DataFrame(np.hstack((arrays["X"].reshape(48, -1), arrays["Z"])), columns=columns)
    expected = sweep.predict({"X": arrays["X"], "Z": arrays["Z"]})["prediction"]
    np.testing.assert_allclose(loaded.predict(table)["prediction"], expected)


def test_the_users_note_outlasts_growth(tmp_path, uri):
    folder = quick(SMALL, tmp_path / "out", models="ridge").folder
    sync(folder, uri)
    run = sweeps_run(uri)
    assert run.data.tags[NOTE].startswith("2 of 2 runs and")

    def note_after_growing_to(replications, note):
        mirror = Mirror(Store(folder), uri)  # as a running sweep has, from before the user writes
        client(uri).set_tag(run.info.run_id, NOTE, note)
        quick(SMALL, folder, models="ridge", replications=replications)
        mirror.show_progress(is_running=False)
        return sweeps_run(uri).data.tags[NOTE]

    note = note_after_growing_to(3, f"For Ada.\n\n{run.data.tags[NOTE]}\n\nSee page 4.")
    assert note.startswith("For Ada.\n\n3 of 3 runs and") and note.endswith("\n\nSee page 4.")
    assert "2 of 2" not in note
    assert note_after_growing_to(4, "All my own.") == "All my own."
    assert note_after_growing_to(5, "").startswith("5 of 5 runs and")
    client(uri).delete_tag(run.info.run_id, "mlflow.ppdna.description")  # as version 0.3 left its runs
    note = note_after_growing_to(6, "Written long ago.")
    assert note.startswith("6 of 6 runs and") and note.endswith("Written long ago.")


def test_the_source_is_the_directory_whose_commit_is_shown(tmp_path, uri):
    project = tmp_path / "project"
    git = ["git", "-C", project, "-c", "user.name=Ada", "-c", "user.email=ada@example.org"]
    project.mkdir()
    file = write(project / "s.yaml", SMALL | {"models": ["ridge"], "replications": 1})
    sync(quick(file, tmp_path / "out").folder, uri)
    for command in (["init"], ["commit", "--allow-empty", "--message=Begin"]):
        subprocess.run([*git, *command], check=True, capture_output=True)
    sync(quick(file, tmp_path / "out", replications=2).folder, uri)
    sources = {
        run.info.run_name: (
            run.data.tags["mlflow.source.name"],
            run.data.tags.get("mlflow.source.git.commit"),
        )
        for run in all_runs(uri)
    }
    commit = subprocess.check_output([*git, "rev-parse", "HEAD"], text=True).strip()
    assert sources["#0 ridge square-S2"] == ("ppdna", None)
    assert sources["#1 ridge square-S2"] == sources["sweep tiny"] == (str(project), commit)


def test_databricks_is_not_called_with_a_name_that_it_would_refuse(tmp_path):
    folder = quick(SMALL, tmp_path, models="ridge").folder
    with mock.patch("ppdna_sweeps._tracking.experiment.connect") as connect:
        assert "tracking.experiment" in cli("sync", folder, "--uri", "databricks").err
    connect.assert_not_called()


def test_runs_of_an_earlier_version_keep_their_ids_and_join_the_sweeps_view(tmp_path, uri):
    folder = quick(SMALL, tmp_path / "out", models="ridge").folder
    before, store = sync(folder, uri), client(uri)
    for run in all_runs(uri):
        stamp = run.data.tags["ppdna.stamp"].replace(run.data.tags["sweep"], "")
        store.delete_tag(run.info.run_id, "sweep")
        store.set_tag(run.info.run_id, "ppdna.stamp", f"{stamp}0")
        store.update_run(run.info.run_id, name="as it was called then")
    assert sync(folder, uri) == before
    assert_mirrors(folder, uri)
    assert len(store.search_runs(["1"], "tags.sweep LIKE '%-out'")) == 4
