"""A logged model, served from an environment built from its own files. `make test-serving` runs this."""

import numpy as np

from mirrors import NOTE, client
from model_pages import served, study_with_whole_numbers
from sweeping import cli


def test_a_logged_model_serves_the_folders_predictions(tmp_path):
    sweep = study_with_whole_numbers(tmp_path)
    assert cli("sync", sweep.folder).code == 0
    (model,) = client(sweep.folder).search_logged_models(["1"])
    page = model.tags[NOTE].replace("--env-manager local", "--env-manager uv")
    predictions = served(page, tmp_path, MLFLOW_ENV_ROOT=str(tmp_path / "environments"))
    assert list((tmp_path / "environments").glob("**/site-packages/ppdna_sweeps"))
    np.testing.assert_allclose(predictions, sweep.predict(tmp_path / "table.csv")["prediction"], rtol=1e-12)
