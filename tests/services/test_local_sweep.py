"""The command on its own Ray, and what a browser makes of the results."""

import re
import subprocess

import pandas as pd
import psutil
import pytest

from mirrors import all_runs, assert_mirrors, client
from sweeping import COMMAND, OFF, TINY, assert_same, quick, stamps, started, until, write

pytestmark = pytest.mark.xdist_group("local")


def test_mlflow_equals_runs_csv(tracked):
    out = tracked[0] / "results" / "s"
    assert_mirrors(out)
    runs, store = {run.info.run_name: run for run in all_runs(out)}, client(out)
    cells = pd.read_parquet(out / "cells").query("replication == 1")["validation_error"]
    assert [runs[f"cell {i} #1 NFL square-S2"].data.metrics["validation_error"] for i in (1, 2)] == sorted(
        cells
    )[:2]
    curve = store.get_metric_history(runs["#1 NFL square-S2"].info.run_id, "validation_by_alpha2_prime")
    assert len(curve) == 3 and min(point.value for point in curve) == pytest.approx(cells.min())
    tied = pd.read_parquet(out / "cells").query("replication == 1 and alpha2 == alpha2_prime")
    assert runs["#1 NFL square-S2"].data.metrics["validation_error_tied"] == tied["validation_error"].min()
    assert "validation.png" in [
        file.path for file in store.list_artifacts(runs["NFL-MCP square-S2"].info.run_id)
    ]


def test_the_terminal_and_the_current_folder(tracked, tmp_path):
    folder, result = tracked
    assert (
        "RMSE-y" in result.stdout
        and "ppdna ui results/s" in result.stdout
        and "6 of 6 tasks" in result.stderr
    )
    assert sorted(path.name for path in folder.iterdir()) == ["calls", "results", "s.yaml"]
    assert_same(folder / "results" / "s", quick(folder / "s.yaml", tmp_path).folder)


def without_port_probes(log):
    """Ray 2.52 finds a free port by binding to it and closing it, without ever listening there."""
    calls, last = [], {}
    for line in log.splitlines():
        if call := re.match(r"(\d+) +(\w+)\((\d+)", line):
            socket = call[1], call[3]
            if call[2] == "close" and socket in last and " bind(" in calls[last[socket]]:
                calls[last[socket]] = ""
            last[socket] = len(calls)
        calls.append(line)
    return "\n".join(calls)


def test_only_loopback_is_listened_on_or_reached(tracked):
    calls = without_port_probes((tracked[0] / "calls").read_text())
    addresses = re.findall(r'inet_(?:addr|pton)\([^"]*"([^"]+)"', calls)
    assert len(addresses) > 10 and set(addresses) <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


@pytest.mark.parametrize("width", [360, 1280])
def test_the_report_in_a_browser(tracked, browser, width):
    page, events = browser.new_page(viewport={"width": width, "height": 800}), []
    for event in ("console", "pageerror", "request"):
        page.on(event, lambda what: events.append(what))
    link = (tracked[0] / "results" / "s" / "report.html").as_uri()
    page.goto(link)
    assert [e for e in events if not getattr(e, "url", "").startswith((link, "data:"))] == []
    table = page.inner_text("#results")
    assert all(text in table for text in ("NFL-MCP", "RMSE-y", "Error-B", "Error-γ", "Seconds"))
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth > 0).length") == 6
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_many_workers_share_a_grid(tmp_path):
    config = TINY | OFF | {"models": ["NFL"], "grid": {"points": 11, "min": 0.1, "independent": True}}
    file = write(tmp_path / "s.yaml", config)
    subprocess.run([*COMMAND, "run", file, "--out", tmp_path / "out", "--workers", "4"], check=True)
    assert_same(tmp_path / "out", quick(file, tmp_path / "clean").folder)


def test_a_sweep_stops_when_ray_ends_on_the_drivers_node(tmp_path):
    """The newest Ray ends the driver itself. Ray 2.52 would let every task fail in turn."""
    file, out = write(tmp_path / "s.yaml", TINY | OFF | {"replications": 20_000}), tmp_path / "out"
    with started("run", file, "--workers", 1, "--out", out) as command:
        until(lambda: stamps(out))
        next(each for each in psutil.Process(command.pid).children() if each.name() == "raylet").kill()
        command.wait(200)
    assert command.returncode == 1 and not list(out.glob("failures/*"))
