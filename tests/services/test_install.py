"""The package as users get it: built, installed elsewhere, and extended."""

import os
import shutil
import subprocess
import sys
import sysconfig

import pytest

from shared import ROOT


def run(*command, **options):
    return subprocess.run(
        list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True, **options
    ).stdout


@pytest.mark.parametrize("how", ["wheel", "git"])
def test_installed_outside_the_checkout(tmp_path, how):
    source, environment, work = (tmp_path / name for name in ("source", "environment", "work"))
    for name in ("core", "sweeps"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    if how == "git":
        identity = ["-c", "user.name=ppdna", "-c", "user.email=ppdna@example.invalid"]
        for command in (["init", "-q"], ["add", "."], [*identity, "commit", "-qm", "Copy"]):
            run("git", *command, cwd=source)
        target = f"git+{source.as_uri()}"
    else:
        target = source / run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", cwd=source).strip()
    run(sys.executable, "-m", "venv", "--without-pip", environment)
    # The dependencies are borrowed from this environment, whose own ppdna is not seen that way.
    packages = next(environment.glob("lib/*/site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python, command = environment / "bin/python", environment / "bin/ppdna"
    run(
        python,
        "-m",
        "pip",
        "install",
        "-q",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--ignore-installed",
        target,
    )
    shutil.rmtree(source)
    work.mkdir()
    options = {"cwd": work, "env": {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}}
    assert str(packages) in run(python, "-c", "import ppdna; print(ppdna.__file__)", **options)
    assert not {"core", "sweeps"} & {path.name for path in packages.iterdir()}
    small = [
        "--set",
        "grid.points=2",
        "--set",
        "replications=1",
        "--set",
        "tracking.enabled=false",
        "--set",
        "models=VML",
    ]
    assert "RMSE-y" in run(command, "run", "demo", "--workers", 0, *small, **options)
    assert (work / "results/demo/report.html").exists()
