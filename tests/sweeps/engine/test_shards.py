"""Shards of a sweep, and joining folders."""

import shutil
from collections import Counter

import numpy as np
import pytest

from ppdna_sweeps import load
from ppdna_sweeps._api.running import prepare
from ppdna_sweeps._engine.backlog import Backlog
from ppdna_sweeps._records.request import Shard
from shared import ROOT
from sweeping import GENERATED, GENERATOR, OFF, TINY, assert_same, cli, quick, stamps, study, write

DESIGN = TINY | OFF | {"replications": 3, "simulate": TINY["simulate"] | {"noise": [1, 2]}}


def shard(file, out, text):
    result = cli("run", file, "--out", out, "--shard", text, "--workers", 0)
    assert result.code == 0, result.err
    return out


@pytest.mark.parametrize("shards", [1, 7, 100])
@pytest.mark.parametrize(("preset", "replications"), [("shapes", 20), ("headline", 1)])
def test_shards_are_fair_and_cover_each_task_once(tmp_path, shards, preset, replications):
    plan, store = prepare(preset, tmp_path, {"replications": replications})
    store.commit(plan.manifest())
    seen, loads = Counter(), []
    for number in range(1, shards + 1):
        backlog, own = Backlog(plan, store, (), Shard(number, shards)), []
        while backlog.pipelines:
            own += [opened.work.key for opened in backlog.next_batch()]
        seen.update(own)
        loads.append(len(own))
    assert max(seen.values()) == 1 and np.ptp(loads) <= 1
    by_cells = preset == "headline" and shards > 1
    assert len(seen) == (20 if by_cells else plan.request.amounts(replications * len(plan.sources)).runs)


def test_a_merge_can_be_repeated_and_names_what_is_missing(tmp_path):
    file, out = write(tmp_path / "s.yaml", DESIGN), tmp_path / "all"
    parts = [shard(file, tmp_path / f"part{k}", f"{k}/4") for k in (1, 4)]
    assert load(parts[0]).status()["state"] == "finished"
    before = stamps(parts[0])
    first = cli("merge", out, *parts, parts[0], tmp_path / "part2")
    assert first.code == 1 and "missing or unfinished: 2-3." in first.err and "part2 is left out" in first.err
    assert len(load(out).runs) == 6 and (out / "tables/results.tex").exists() and stamps(parts[0]) == before
    assert "Merged 0 new results" in cli("merge", out, *parts).out
    assert "unfinished: 3." in cli("merge", out, shard(file, tmp_path / "part2", "2/4")).err
    merged = stamps(out)
    quick(file, out)
    assert merged.items() < stamps(out).items()
    assert_same(out, quick(file, tmp_path / "clean").folder)


def test_one_study_is_shared_by_its_folds(tmp_path):
    X, Z, y = study()
    np.savez(tmp_path / "s.npz", X=X, Z=Z, y=y)
    file = write(
        tmp_path / "s.yaml",
        OFF | {"data": "s.npz", "grid": {"points": 2, "min": 0.01}, "validation": {"folds": 4}},
    )
    parts = [shard(file, tmp_path / f"part{k}", f"{k}/2") for k in (1, 2)]
    assert [len(stamps(part)) for part in parts] == [2, 2]
    said = cli("merge", tmp_path / "all", *parts).out
    assert "1 of 5 tasks are not done" in said and "unfinished:" not in said
    assert_same(quick(file, tmp_path / "all").folder, quick(file, tmp_path / "clean").folder)


def test_two_peoples_models_and_replications(tmp_path):
    one, other = (
        quick(TINY, tmp_path / "a", models="NL"),
        quick(TINY, tmp_path / "b", models="NFL", replications=1),
    )
    assert cli("merge", tmp_path / "all", one.folder, other.folder).code == 0
    assert load(tmp_path / "all").runs["model"].tolist() == ["NL", "NL", "NFL"]
    assert load(tmp_path / "all").refit(model="NFL").rank == other.runs["rank"].item()
    assert_same(quick(TINY, tmp_path / "all").folder, quick(TINY, tmp_path / "clean").folder)


def test_other_settings_data_or_code_are_refused(tmp_path):
    def refusal(first, second):
        result = cli("merge", tmp_path / "all", first.folder, second.folder)
        assert result.code == 2 and not (tmp_path / "all").exists()
        return result.err

    small = TINY | {"models": "NL", "replications": 1}
    assert "seed: was 0, is now 1" in refusal(
        quick(small, tmp_path / "a"), quick(small, tmp_path / "b", seed=1)
    )
    studies = []
    for seed in (0, 1):
        np.savez(tmp_path / "s.npz", **dict(zip("XZy", study(seed=seed), strict=True)))
        studies.append(quick({"data": tmp_path / "s.npz", "grid": {"points": 2}}, tmp_path / f"study{seed}"))
    assert "content: was" in refusal(*studies)
    file, coded = write(tmp_path / "g.yaml", GENERATED), []
    for noise in ("1.0", "2.0"):
        (tmp_path / "mine.py").write_text(GENERATOR.replace("NOISE = 1.0", f"NOISE = {noise}"))
        coded.append(quick(file, tmp_path / noise, replications=1))
    assert "the code of mine differs" in refusal(*coded)


def test_a_released_folder_can_be_merged_and_a_damaged_file_is_left_out(tmp_path):
    old = shutil.copytree(ROOT / "tests/format2/study", tmp_path / "old")
    victim = next((old / "cells").iterdir())
    victim.write_bytes(victim.read_bytes()[:100])
    result = cli("merge", tmp_path / "all", old)
    assert f"{victim} is damaged" in result.err
    assert load(tmp_path / "all").runs.equals(load(old).runs)


@pytest.mark.parametrize("text", ["0/3", "4/3", "3", "a/b"])
def test_a_wrong_shard_is_refused(text):
    result = cli("run", "demo", "--shard", text)
    assert result.code == 2 and "K from 1 to N" in result.err
