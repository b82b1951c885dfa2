"""MLflow's table, in a real browser."""

import os
import subprocess
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from mirrors import METRICS, all_runs, client
from ppdna_sweeps import load
from sweeping import PATIENCE, TINY, cli, quick, started

pytestmark = pytest.mark.xdist_group("local")


@pytest.fixture(scope="module")
def design(tmp_path_factory):
    factors = {
        "simulate__noise": [1, 3],
        "simulate__samples__train": [20, 100],
        "simulate__vector": ["S1", "S2"],
    }
    sweep = quick(TINY, tmp_path_factory.mktemp("design"), grid={"points": 3}, replications=3, **factors)
    sweep.write_report()
    assert cli("sync", sweep.folder).code == 0
    return load(sweep.folder)


@pytest.fixture(scope="module")
def link(design):
    """What `ppdna ui` prints, in a shell that has a tracking store for other work."""
    elsewhere = design.folder.with_name("other-work.db")
    environment = os.environ | {"MLFLOW_TRACKING_URI": f"sqlite:///{elsewhere}"}
    with started("ui", design.folder, "--port", 0, stdout=subprocess.PIPE, env=environment) as server:
        yield server.stdout.readline().split()[-1]
    assert server.returncode == 130 and not elsewhere.exists()


def test_mlflows_table(link, browser):
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.set_default_timeout(1000 * PATIENCE)

    def assert_the_columns_are_in_view():
        for name in ("model", "vector", "train", "noise", *METRICS):
            heading = page.get_by_role("columnheader").filter(has=page.get_by_text(name, exact=True))
            expect(heading.first).to_be_in_viewport(ratio=0.95)

    page.goto(link)
    assert_the_columns_are_in_view()
    assert page.url.startswith("http://127.0.0.1:")
    page.reload()
    assert_the_columns_are_in_view()
    table = page.url
    page.get_by_role("link", name="square-S1-train100-noise1 NL").first.click()
    expect(page.get_by_role("status", name="split")).to_contain_text("100 training")
    page.go_back()
    assert_the_columns_are_in_view()
    page.get_by_role("link", name="square-S1-train100-noise1 NL").first.click()
    with page.expect_popup() as tab:
        page.get_by_role("link", name="All of its replications").click()
    expect(tab.value.get_by_role("gridcell").get_by_role("link", name=" NL #")).to_have_count(3)
    wanted = quote("tags.level = 'summary' and params.train = '20'")
    page.goto(f"{table.partition('?')[0]}?searchFilter={wanted}")
    page.reload()
    expect(page.get_by_role("gridcell").get_by_role("link", name="-train20-")).to_have_count(8)
    expect(page.get_by_role("link", name="-train100-")).to_have_count(0)
    page.goto(f"{table.partition('?')[0]}?compareRunsMode=CHART")
    page.reload()
    expect(page.get_by_role("heading", name="rmse_y").first).to_be_in_viewport()
    # MLflow keeps a search of the charts for all of a browser's tabs, so this comes last.
    tab.value.goto(f"{tab.value.url}&compareRunsMode=CHART")
    tab.value.reload()
    curve = tab.value.get_by_role("heading", name="alpha1").first
    tab.value.get_by_placeholder("Search metric charts").fill("validation_by")
    expect(curve).to_contain_text("validation_chosen_alpha1")


def test_nothing_is_served_without_the_token(design, link, browser):
    root, token = link.split("/?token=")
    runs = all_runs(design.folder)
    (whole,) = (run.info.run_id for run in runs if run.data.tags["level"] == "sweep")
    paths = ["/", "/health", "/version", "/static-files/index.html", "/api/3.0/mlflow/server-info"]
    paths += [f"/get-artifact?run_uuid={whole}&path=report.html"]
    paths += [f"/{api}/2.0/mlflow/runs/get?run_id={whole}" for api in ("api", "ajax-api")]
    owner, stranger, guesser = (browser.new_page() for _ in range(3))
    owner.goto(link)
    (cookie,) = owner.context.cookies()
    assert cookie["httpOnly"] and cookie["sameSite"] == "Strict"
    guesser.context.add_cookies([cookie | {"value": token[::-1]}])
    for path in paths:
        statuses = [page.request.get(root + path).status for page in (owner, stranger, guesser)]
        assert statuses == [200, 403, 403], path
    for guess in ("", token[:-1], "ü"):
        assert stranger.goto(f"{root}/?token={guess}").status == 403
    assert "ppdna ui printed" in stranger.inner_text("body") and not stranger.context.cookies()
    deletion = stranger.request.post(f"{root}/api/2.0/mlflow/runs/delete", data={"run_id": whole})
    assert deletion.status == 403 and len(all_runs(design.folder)) == len(runs)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_assistant_is_off_even_with_the_token(link, browser):
    from mlflow.server.assistant.api import assistant_router

    root, query = link.split("/?")
    page = browser.new_page()
    assert assistant_router.routes
    for route in assistant_router.routes:
        reply = page.request.fetch(f"{root}{route.path}?{query}", method=min(route.methods))
        assert reply.status == 403 and "does not serve" in reply.text(), route.path


def test_what_made_a_run_and_the_sweeps_own_run(design):
    runs = {run.data.tags["level"]: run for run in all_runs(design.folder)}
    assert {"version", "host", "data", "response", "split", "grid"} <= runs["replication"].data.tags.keys()
    assert runs["summary"].inputs.dataset_inputs[0].dataset.name == runs["summary"].data.params["scenario"]
    assert runs["sweep"].data.tags["progress"] == "48 of 48 runs and 96 of 96 tasks are done"
    files = {file.path for file in client(design.folder).list_artifacts(runs["sweep"].info.run_id)}
    assert files == {"report.html", "sweep.yaml"}
