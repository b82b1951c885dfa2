"""After any growing, redoing, dropping, renaming and kills, MLflow shows what it would of one clean run."""

import itertools
import random
from unittest import mock

import pytest

from mirrors import all_runs
from ppdna_sweeps import load
from sweeping import OFF, TINY, cli, killed_at, write


def command(rng, *arguments):
    """It is first cut off at a random one of the changes that it makes to the folder."""
    with killed_at(rng.randrange(14)):
        cli(*arguments)
    result = cli(*arguments)
    assert result.code == 0 or (arguments[0] != "run" and "has no" in result.err), result.err


def logged(folder):
    assert cli("sync", folder).code == 0
    return {
        run.info.run_name: (
            run.data.params,
            {k: round(v, 3) for k, v in run.data.metrics.items() if "seconds" not in k},
        )
        for run in all_runs(folder)
        if run.data.tags["level"] != "sweep"
    }


@pytest.mark.parametrize("seed", range(2))
@mock.patch("ppdna_sweeps._report.page.render", lambda *_: "")
@mock.patch("ppdna_sweeps._tracking.sync._MOST_PICTURED", 0)
def test_a_seeded_sequence(tmp_path, seed):
    rng, out, names = random.Random(seed), tmp_path / "out", (f"model{i}" for i in itertools.count())
    models, noises, replications = {next(names): 0.1, next(names): 0.2}, [1, 2], 1

    def run(folder, *options):
        sections = [
            {"name": name, "model": "NL", "tol": 1e-9, "grid": {"points": 2, "min": least}}
            for name, least in models.items()
        ]
        simulate = TINY["simulate"] | {"draws": "shared", "noise": noises}
        config = OFF | {"simulate": simulate, "models": sections, "replications": replications}
        command(rng, "run", write(tmp_path / "s.yaml", config), "--out", folder, "--workers", 0, *options)

    run(out)
    logged(out)
    for step in rng.sample(
        ["replicate", "widen", "add", "redo", "rename", "drop model", "drop scenario", "regrid"], 8
    ):
        name, options = rng.choice(list(models)), []
        if step == "replicate":
            replications += 1
        elif step == "widen":
            noises.append(5)
        elif step == "add":
            models[next(names)] = 0.3
        elif step == "redo":
            models[name], options = models[name] / 2, ["--redo", name]
        elif step == "regrid":
            models[name] /= 3
        elif step == "rename":
            models[new := next(names)] = models.pop(name)
            command(rng, "rename", out, name, new)
        elif step == "drop model":
            del models[name]
            command(rng, "drop", out, "--model", name)
        else:
            scenario = load(out).runs.query(f"noise == {noises.pop(0)}")["scenario"].iloc[0]
            command(rng, "drop", out, "--scenario", scenario)
        run(out, *options)
        if rng.random() < 0.5:
            logged(out)
    run(tmp_path / "clean")
    assert logged(out) == logged(tmp_path / "clean")
