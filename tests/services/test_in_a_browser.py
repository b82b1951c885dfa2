"""MLflow's table, in a real browser."""

import os
import re
import subprocess

import pytest
from playwright.sync_api import expect

from mirrors import METRICS, all_runs, client
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tracking.view import table_link
from sweeping import PATIENCE, TINY, cli, quick, started

pytestmark = pytest.mark.xdist_group("local")


@pytest.fixture(scope="module")
def other(design, tmp_path_factory):
    """Another seed and a grid of three axes, logged later to the same experiment."""
    folder = quick(TINY, tmp_path_factory.mktemp("other"), seed=1, models="NFL").folder
    assert cli("sync", folder, "--uri", f"sqlite:///{design.folder}/mlflow.db").code == 0
    return folder


@pytest.fixture(scope="module")
def link(design, other):
    """What `ppdna ui` prints, in a shell that has a tracking store for other work."""
    elsewhere = design.folder.with_name("other-work.db")
    environment = os.environ | {"MLFLOW_TRACKING_URI": f"sqlite:///{elsewhere}"}
    with started("ui", design.folder, "--port", 0, stdout=subprocess.PIPE, env=environment) as server:
        yield server.stdout.readline().split()[-1]
    assert server.returncode == 130 and not elsewhere.exists()


def opened(browser, link):
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.set_default_timeout(1000 * PATIENCE)
    page.goto(link)
    return page


def assert_in_view(page, *columns):
    for name in columns:
        heading = page.get_by_role("columnheader").filter(has=page.get_by_text(name, exact=True))
        expect(heading.first).to_be_in_viewport(ratio=0.95)


def cells(page, text):
    return page.get_by_role("gridcell", name=re.compile(text))


def filter_by(page, query):
    search = page.get_by_test_id("search-box")
    search.fill(query)
    search.press("Enter")


def test_mlflows_table(design, other, link, browser):
    def assert_it_shows_the_sweeps_summaries():
        assert_in_view(
            page, "sweep", "level", "model", "vector", "train", "noise", "replications", *METRICS[:3]
        )
        expect(page.get_by_text("17 matching runs")).to_be_visible()
        expect(cells(page, f"^\\w{{4}}-{design.folder.name}$")).to_have_count(17)
        expect(cells(page, "^summary$")).to_have_count(16)

    page = opened(browser, link)
    assert_it_shows_the_sweeps_summaries()
    assert page.url.startswith("http://127.0.0.1:")
    page.reload()
    assert_it_shows_the_sweeps_summaries()
    page.get_by_role("link", name="NL square-S1-train100-noise1").first.click()
    expect(page.get_by_role("status", name="split").first).to_contain_text("100 training")
    with page.expect_popup() as tab:
        page.get_by_role("link", name="All of its replications").click()
    expect(tab.value.get_by_role("gridcell").get_by_role("link", name="#")).to_have_count(3)
    tab.value.close()
    page.bring_to_front()  # a tab in the background is drawn once a second
    page.goto(link)
    assert_it_shows_the_sweeps_summaries()
    page.get_by_role("link", name="NL square-S1-train100-noise1").first.click()
    page.get_by_role("link", name="All of its replications").wait_for()
    page.go_back()
    assert_it_shows_the_sweeps_summaries()

    filter_by(
        page, "params.train = '20' and params.noise = '3' and params.model = 'NL' and metrics.rmse_y > 0"
    )
    expect(cells(page, "^replication$")).to_have_count(6)
    expect(cells(page, "^summary$")).to_have_count(2)
    assert_in_view(page, "level", "replication", "replications", "rmse_y")
    expect(page.get_by_role("gridcell").get_by_role("link", name=re.compile("^#2 NL"))).to_have_count(2)

    filter_by(page, "tags.level = 'summary' and params.seed = '1'")
    expect(page.get_by_text("2 matching runs")).to_be_visible()
    expect(cells(page, f"^\\w{{4}}-{other.name}$")).to_have_count(1)


def test_the_charts_of_a_grid_of_three_axes(other, link, browser):
    """By the link that a tracking server gets."""
    page = opened(browser, "about:blank")
    page.set_viewport_size({"width": 1700, "height": 2600})  # MLflow's assistant takes a part of it
    page.request.get(link)  # for the cookie
    page.goto(link.partition("/?")[0] + table_link(Store(other), "1"))
    expect(page.get_by_text("2 matching runs")).to_be_visible()
    filter_by(page, "tags.level = 'replication' and params.seed = '1'")
    expect(cells(page, "^replication$")).to_have_count(2)
    page.goto(f"{page.url}&compareRunsMode=CHART")
    titles = [
        f"validation_by_{axis} vs validation_chosen_{axis}" for axis in ("alpha1", "alpha2", "alpha2_prime")
    ]
    for title in ("rmse_y", *titles, "validation_error vs validation_error_tied"):
        heading = page.get_by_role("heading", name=title, exact=True).first
        expect(heading).to_be_in_viewport()
        assert heading.evaluate("title => title.scrollWidth <= title.clientWidth")
    for axis in ("alpha1", "alpha2", "alpha2_prime"):
        expect(page.locator(".xtitle").get_by_text(f"log10_{axis}", exact=True)).to_be_visible()


def test_nothing_is_served_without_the_token(design, link, browser):
    root, token = link.split("/?token=")
    runs = all_runs(design.folder)
    whole = next(run.info.run_id for run in runs if run.data.tags["level"] == "sweep")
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
    runs = {run.data.tags["level"]: run for run in all_runs(design.folder) if run.data.params["seed"] == "0"}
    assert all(
        {"grid", "loss", "tol", "samples.test"} <= runs[level].data.params.keys()
        for level in ("summary", "replication")
    )
    assert {"version", "host", "data", "response", "split", "grid"} <= runs["replication"].data.tags.keys()
    assert runs["summary"].inputs.dataset_inputs[0].dataset.name == runs["summary"].data.params["scenario"]
    assert runs["sweep"].data.tags["progress"] == "48 of 48 runs and 96 of 96 tasks are done"
    files = {file.path for file in client(design.folder).list_artifacts(runs["sweep"].info.run_id)}
    assert files == {"report.html", "sweep.yaml"}
