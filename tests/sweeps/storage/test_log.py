"""The folder's log: damage, drivers that overlap, and any order of revisions."""

import errno
import itertools
import json
import os
import random
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from unittest import mock

import pytest

from ppdna_sweeps import InputError, load, run
from ppdna_sweeps._storage.store import Store
from sweeping import (
    OFF,
    TINY,
    a_segment_for_each_result,
    assert_same,
    cli,
    contents,
    damage,
    killed_at,
    quick,
    stamps,
    write,
)

SMALL = TINY | OFF | {"models": ["NL", "ridge"]}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    with a_segment_for_each_result():
        return quick(SMALL, tmp_path_factory.mktemp("clean"), uncertainty={"resamples": 2}).folder


@pytest.fixture
def done(clean, tmp_path):
    return shutil.copytree(clean, tmp_path / "out")


def without_locks():
    return mock.patch("fcntl.flock", side_effect=OSError(errno.ENOSYS, "no locks"))


def test_damage_to_any_file_is_found_and_only_what_it_held_is_computed_again(clean, tmp_path):
    files = [path.relative_to(clean) for path in contents(clean) if path.stat().st_size]
    assert {".index", ".data", ".json", ".parquet", ".csv"} <= {path.suffix for path in files}
    for number, name in enumerate(files):
        folder = shutil.copytree(clean, tmp_path / str(number))
        damage(folder / name) if number % 2 else os.truncate(folder / name, 7)
        quick(SMALL, folder, uncertainty={"resamples": 2})
        assert_same(folder, clean)
        assert json.loads((folder / "manifest.json").read_text())["format"] == 4
        assert len(stamps(clean).items() - stamps(folder).items()) <= 2, name
        if (
            name.parts[0] != "log"
            and name.suffix in (".csv", ".tex")
            and "seconds" not in (clean / name).read_text().lower()
        ):
            assert (folder / name).read_bytes() == (clean / name).read_bytes()
        assert load(folder).stability(model="NL").equals(load(clean).stability(model="NL"))


def test_damage_is_named_when_it_is_read(done):
    victim = (
        done
        / "log"
        / next(record for key, record in Store(done).records.items() if key.kind == "cells").segment.data
    )
    damage(victim)
    with pytest.raises(InputError, match=f"{victim.name} is damaged. Run the sweep again"):
        load(done).cells()


def test_a_file_that_cannot_be_read_for_a_moment_is_kept(done):
    before, read = contents(done), Path.read_bytes

    def failing(path):
        if path.suffix == ".data":
            raise OSError(errno.EIO, "Input/output error")
        return read(path)

    with (
        mock.patch.object(Path, "read_bytes", failing),
        pytest.raises(InputError, match="Nothing was changed"),
    ):
        quick(SMALL, done)
    assert contents(done) == before


def test_no_file_of_the_log_is_ever_changed(done):
    before = contents(done / "log")
    for command in (["rename", done, "NL", "low-rank"], ["drop", done, "--model=ridge"]):
        assert cli(*command).code == 0
    quick(SMALL, done, grid__points=5, replications=3)
    assert before.items() < contents(done / "log").items()
    dropped, *_ = sorted((done / "set-aside").iterdir())
    assert load(dropped).runs["model"].tolist() == ["ridge", "ridge"]


def test_the_segments_of_another_sweep_are_not_taken_for_its_own(clean, done, tmp_path):
    other = quick(SMALL, tmp_path / "other", seed=1, replications=3).folder
    for path in (other / "log").iterdir():
        if path.suffix != ".json":
            shutil.copy(path, done / "log")
    assert load(done).runs.equals(load(clean).runs) and load(done).cells().equals(load(clean).cells())


def test_the_files_are_far_fewer_than_the_tasks(tmp_path):
    quick(SMALL, tmp_path, replications=60, models="ridge")
    assert len(stamps(tmp_path)) == 120 > 2 * len(contents(tmp_path))


def test_two_drivers_at_once_leave_one_clean_folder(tmp_path):
    with (
        without_locks(),
        mock.patch("ppdna_sweeps._report.page.render", return_value=""),
        ThreadPoolExecutor(2) as pool,
    ):
        drivers = [
            pool.submit(run, SMALL | {"replications": 6}, tmp_path / "out", workers=0) for _ in range(2)
        ]
        assert all(len(driver.result().runs) == 12 for driver in drivers)
    assert_same(tmp_path / "out", quick(SMALL, tmp_path / "clean", replications=6).folder)


@pytest.mark.parametrize("seed", range(4))
@mock.patch("ppdna_sweeps._report.page.render", lambda *_: "")
def test_any_sequence_of_commands_kills_and_damage_ends_as_one_clean_run(tmp_path, seed):
    rng, out, names = random.Random(seed), tmp_path / "out", (f"model{i}" for i in itertools.count())
    models, noises, replications = {next(names): 1e-6, next(names): 1e-7}, [1, 2], 1

    def file():
        sections = [{"name": name, "model": "NL", "tol": tol} for name, tol in models.items()]
        simulate = TINY["simulate"] | {"draws": "shared", "noise": noises}
        config = {
            "simulate": simulate,
            "models": sections,
            "replications": replications,
            "grid": {"points": 2, "min": 0.1},
        }
        return write(tmp_path / "s.yaml", OFF | config)

    def command(*arguments):
        with killed_at(rng.randrange(16)), a_segment_for_each_result():
            cli(*arguments)
        result = cli(*arguments)
        assert result.code == 0 or (arguments[0] in ("drop", "rename") and "has no" in result.err), result.err

    def go_on(*options):
        command("run", file(), "--out", out, "--workers=0", *options)

    go_on()
    steps = [
        "replicate",
        "widen",
        "add",
        "redo",
        "rename",
        "drop model",
        "drop scenario",
        "shard",
        "damage",
        "two drivers",
    ]
    for step in rng.sample(steps, len(steps)):
        name, options = rng.choice(list(models)), []
        if step in ("replicate", "shard", "two drivers"):
            replications += 1
        if step == "widen":
            noises.append(5)
        elif step == "add":
            models[next(names)] = 1e-8
        elif step == "redo":
            models[name], options = models[name] / 2, ["--redo", name]
        elif step == "rename":
            models[new := next(names)] = models.pop(name)
            command("rename", out, name, new)
        elif step == "drop model":
            del models[name]
            command("drop", out, "--model", name)
        elif step == "drop scenario":
            command(
                "drop",
                out,
                "--scenario",
                load(out).runs.query(f"noise == {noises.pop(0)}")["scenario"].iloc[0],
            )
        elif step == "shard":
            for number in (1, 2):
                command(
                    "run", file(), "--out", tmp_path / f"part{number}", "--workers=0", f"--shard={number}/2"
                )
            command("merge", out, tmp_path / "part1", tmp_path / "part2")
        elif step == "damage":
            for path in rng.sample(
                sorted(path for path in (out / "log").iterdir() if path.suffix != ".json"), 3
            ):
                damage(path, rng.random())
        elif step == "two drivers":
            with without_locks(), ThreadPoolExecutor(2) as pool:
                list(pool.map(partial(run, out=out, workers=0), [file()] * 2))
        go_on(*options)
    assert_same(out, quick(file(), tmp_path / "clean").folder)
    assert load(out).status()["state"] == "finished"
    assert (
        sum(len(load(folder).runs) for folder in (out / "set-aside").iterdir() if Store(folder).exists) >= 4
    )
