"""Take the manual's pictures of the report and of MLflow, for `make pictures`."""

import contextlib
import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

DOCS = Path(__file__).resolve().parent
OFFLINE = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


def main() -> None:
    """Write ``report.png`` and ``mlflow.png`` beside this file."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), sync_playwright() as playwright:
        runpy.run_path(str(DOCS / "tutorials/follow.py"))["follow"](DOCS / "tutorials/simulation.md")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.goto(Path("results/study/report.html").resolve().as_uri())
        page.screenshot(path=DOCS / "report.png")
        command = [sys.executable, "-m", "ppdna_sweeps", "ui", "results/study", "--port=0"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                page.goto(server.stdout.readline().split()[-1])
                page.get_by_role("gridcell", name="lasso", exact=True).first.wait_for(timeout=120_000)
                page.wait_for_timeout(2000)
                page.screenshot(path=DOCS / "mlflow.png")
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
