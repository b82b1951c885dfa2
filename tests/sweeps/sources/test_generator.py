"""The user's own generator, and the user's code as part of a folder's identity."""

import json
from dataclasses import replace

import numpy as np
import pytest

from ppdna_sweeps import InputError, TasksFailed
from ppdna_sweeps._storage.store import Store
from sweeping import GENERATED, GENERATOR, MOODY, OFF, TINY, assert_same, cli, quick, stamps, write


@pytest.fixture
def file(tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/mine.py").write_text(GENERATOR)
    return write(tmp_path / "study/s.yaml", GENERATED | OFF)


def test_lists_multiply_out_and_one_call_gives_all_three_sets(tmp_path):
    calls = []

    def draw(rng, n, slope, sizes, kind):
        X = rng.normal(size=(n, *sizes))
        calls.append({"X": X, "y": slope * X[:, 0, 0] + 7 + rng.normal(size=n), "B": np.zeros(sizes)})
        return calls[-1]

    params = {"slope": [1, 2.5], "sizes": [[2, 3]], "kind": ["a", "b"]}
    simulate = {"generator": draw, "params": params, "samples": {"train": 20, "validation": 30, "test": 10}}
    sweep = quick({"simulate": simulate, "grid": {"points": 3}}, tmp_path)
    names = [f"draw-slope{slope}-kind={kind}" for slope in (1, 2.5) for kind in "ab"]
    assert sweep.runs["scenario"].tolist() == names
    B, _, intercept = sweep.coefficients(names[-1])
    residuals = np.tensordot(calls[-1]["X"], B.to_numpy()) + intercept - calls[-1]["y"]
    run = sweep.runs.iloc[-1]
    assert residuals[:20].mean() == pytest.approx(0, abs=1e-5)
    assert run["validation_error"] == pytest.approx(np.sqrt(np.mean(residuals[20:50] ** 2)), rel=1e-4)
    assert run["rmse_y"] == pytest.approx(np.sqrt(np.mean(residuals[50:] ** 2)))
    assert run["error_b"] == pytest.approx(np.sqrt(np.mean(B.to_numpy() ** 2))) and np.isnan(
        run["error_gamma"]
    )


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ("X, y", "returned a tuple, not a dictionary"),
        ("{'X': X}", "returned no 'y'"),
        ("{'y': y}", "neither 'X' nor 'Z'"),
        ("{'X': X, 'y': y, 'b': X[0]}", "unknown key 'b'. Did you mean 'B'?"),
        ("{'X': X, 'y': y[:5]}", "'y' of shape (5,), but it must have shape (90,)"),
        ("{'X': X[:, 0], 'y': y}", "'X' of shape (90, 3), but it must have shape (90, m, q)"),
        ("{'X': X, 'y': y, 'B': X[0].T}", "'B' of shape (3, 2), but it must have shape (2, 3)"),
        ("{'X': X, 'y': y * np.nan}", "'y' with values that are missing"),
        ("{'X': X, 'y': ['a'] * n}", "not an array of real numbers"),
        ("{'X': X, 'y': np.random.rand(n)}", "Draw every random number from 'rng'"),
        ("1 / 0", "mine.py, line 4: ZeroDivisionError"),
    ],
)
def test_a_wrong_return_value_is_named_before_anything_starts(file, tmp_path, returned, message):
    (file.parent / "mine.py").write_text(
        "import numpy as np\ndef draw(rng, n, rho):\n"
        f"    X, y = rng.random((n, 2, 3)), rng.random(n)\n    return {returned}\n"
    )
    result = cli("run", file, "--out", tmp_path / "out")
    assert result.code == 2 and message in result.err and "s.yaml, line" in result.err
    assert not (tmp_path / "out").exists()


def test_keys_of_the_built_in_simulation_are_refused(file, tmp_path):
    with pytest.raises(InputError, match=r"simulate\.noise: does not apply to a generator"):
        quick(file, tmp_path / "out", simulate__noise=2)


def test_the_recorded_settings_give_the_same_sweep(file, tmp_path, monkeypatch):
    first = quick(file, tmp_path / "a")
    monkeypatch.chdir(file.parent)
    again = quick(json.loads((first.folder / "manifest.json").read_text())["sweep"], tmp_path / "b")
    assert_same(first.folder, again.folder)


@pytest.mark.parametrize("module", ["mine", "helper"])
def test_changed_code_is_refused_until_it_is_accepted(file, tmp_path, module):
    out, path = tmp_path / "out", file.parent / f"{module}.py"
    (file.parent / "helper.py").write_text("NOISE = 1.0\n")
    (file.parent / "mine.py").write_text(
        GENERATOR.replace("NOISE = 1.0", "from helper import NOISE\nA = 1.0")
    )
    quick(file, out)
    path.write_text("# A comment changes nothing.\n\n" + path.read_text())
    quick(file, out)
    before = stamps(out), (out / "manifest.json").read_bytes()
    path.write_text(path.read_text().replace("= 1.0", "= 99."))
    more = ["run", file, "--out", out, "--workers", 0, "--set", "replications=3"]
    refused = cli(*more)
    assert refused.code == 2 and f"the code of {module} has changed" in refused.err
    assert (stamps(out), (out / "manifest.json").read_bytes()) == before
    assert cli(*more, "--accept-changed-code").code == 0
    runs = quick(file, out, replications=3).runs
    assert (runs.query("replication == 2")["rmse_y"].min() > 30) == (module == "helper")


def test_code_that_gave_no_result_can_be_mended_freely(tmp_path):
    (tmp_path / "moody.py").write_text(MOODY)
    (tmp_path / "raise").touch()
    file = write(tmp_path / "s.yaml", TINY | {"models": ["NL", {"vector": "moody:Moody"}], "replications": 1})
    with pytest.raises(TasksFailed):
        quick(file, tmp_path / "out")
    (tmp_path / "moody.py").write_text(MOODY.replace('"raise"', '"never"'))
    assert len(quick(file, tmp_path / "out").runs) == 2


def test_a_folder_that_recorded_no_code_adopts_it(file, tmp_path):
    store = Store(quick(file, tmp_path / "out").folder)
    store.commit(
        replace(store.manifest, identity=replace(store.manifest.identity, scenario_code={}, model_code={}))
    )
    (file.parent / "mine.py").write_text(GENERATOR + "A = 1\n")
    quick(file, tmp_path / "out")
    (file.parent / "mine.py").write_text(GENERATOR + "A = 2\n")
    with pytest.raises(InputError, match="the code of mine has changed"):
        quick(file, tmp_path / "out")
