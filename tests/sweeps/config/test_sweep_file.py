import pytest

from ppdna_sweeps._api.running import prepare
from ppdna_sweeps._config.load import load_config, presets
from sweeping import cli

CLEAN = "name: café\nsimulate:\n  matrix: [square, heart]\n  p: 100\ngrid:\n  min: 0.001\nmodels: [NL]\n"
BOMB = "a: &a [x, x, x, x, x, x, x, x]\n" + "".join(
    f"{b}: &{b} [{f'*{a}, ' * 8}]\n" for a, b in zip("abcdefgh", "bcdefghi", strict=True)
)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32")),
        CLEAN.replace("\n", " \r\n\r\n").encode(),
        CLEAN.replace("  ", "\t").encode(),
        CLEAN.replace(" ", "\u00a0").replace("café", "“café”").encode(),
        CLEAN.replace("grid", "Grid ").replace("square", "Square").replace("0.001", "1E-3").encode(),
    ],
)
def test_forms_that_people_save(tmp_path, content):
    (tmp_path / "a.yaml").write_text(CLEAN, "utf-8")
    (tmp_path / "b.yaml").write_bytes(content)
    clean, other = (load_config(tmp_path / name, {}).file for name in ("a.yaml", "b.yaml"))
    assert other == clean and other.name == "café"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "replication: 3\n", "line 8: replication: unknown key. Did you mean 'replications'?"),
        (CLEAN.replace("min", "mn"), "line 6: grid.mn: unknown key. Did you mean 'min'?"),
        (CLEAN + "grid: {}\n", "line 8: the key 'grid' is repeated from line 5"),
        (CLEAN.replace("0.001", "0,001"), "line 6: grid.min: must be a valid number"),
        (CLEAN.replace("0.001", "2"), "line 6: grid.min: must be below max"),
        (CLEAN.replace("heart", "hart"), "'square', 'triangle', 'circle' or 'heart', but is 'hart'"),
        (CLEAN.replace("NL", "NL, NLF"), "line 7: models: model must be one of VML, NL, NFL, NSGL"),
        (CLEAN.replace("[NL]", "[{vector: 'absent:Mine'}]"), "cannot load the penalty"),
        (CLEAN.replace("[NL]", "[{matrix: exclusive}]"), "needs matrix_groups"),
        (CLEAN + "loss: logistic\n", "needs 'response: binary'"),
        (CLEAN + "loss: sqrt\nsolver: nesterov\n", "nesterov needs a smooth loss"),
        (CLEAN.replace("[NL]", "[NL"), "not valid YAML"),
        ("models: [NL]\n", "exactly one of the sections 'simulate' and 'data'"),
        ("data: {path: absent.npz}\n", "absent.npz does not exist"),
        (CLEAN.replace("p: 100", "response: binary\n  noise: 2"), "a binary response has none"),
        ("", "is empty"),
        ("just words", "not a sweep file"),
        (CLEAN.replace("100", "1000000000"), "over the limit"),
        (
            CLEAN.replace("min: 0.001", "points: 200\n  independent: true").replace("NL", "NFL")
            + "replications: 9999\n",
            "the limits are",
        ),
        ("a: " + "[" * 5000, "nested more than 20 deep"),
        (BOMB, "over 300,000 values"),
        ("#" * 2**21, "the limit for a sweep file"),
    ],
    ids=range(22),
)
def test_bad_files_exit_with_2_and_say_where(tmp_path, text, message):
    (tmp_path / "s.yaml").write_text(text, "utf-8")
    result = cli("run", tmp_path / "s.yaml", "--out", tmp_path / "out")
    assert result.code == 2 and message in result.err and not (tmp_path / "out").exists()


def test_set_overrides_a_dotted_key():
    out = cli(
        "run",
        "demo",
        "--dry-run",
        "--set",
        "grid.points=2",
        "--set",
        "models=[VML, NSGL]",
        "--set",
        "simulate.shape.0=30",
    ).out
    assert "models: VML, NSGL" in out and "cells: 36," in out and "30 × 24" in out
    assert "--set grid.point: grid.point: unknown key" in cli("run", "demo", "--set", "grid.point=2").err
    assert "Did you mean 'demo'?" in cli("run", "dmeo").err


def test_presets_hold_the_papers_experiments():
    assert all(name in cli("presets").out for name in presets())
    requests = {name: prepare(name, None, {})[0].request for name in presets() if name != "covid"}
    totals = {
        name: each.amounts(each.replications * len(each.scenarios)).runs for name, each in requests.items()
    }
    assert totals["shapes"] + totals["low-rank"] == 156 * 100 and totals["tuning"] == 800


def test_init_writes_a_valid_file_and_overwrites_none(tmp_path):
    assert cli("init", "--out", tmp_path / "s.yaml").code == 0
    assert cli("run", tmp_path / "s.yaml", "--dry-run").code == 0
    assert cli("init", "--out", tmp_path / "s.yaml").code == 2


def test_a_key_under_a_shorthand_can_be_set():
    file = load_config(
        {"data": "a.npz", "loss": "huber"}, {"data.missing": "zero", "loss.delta": 2}, print
    ).file
    assert (file.data.path, file.data.missing, file.loss.name, file.loss.delta) == (
        "a.npz",
        "zero",
        "huber",
        2,
    )
