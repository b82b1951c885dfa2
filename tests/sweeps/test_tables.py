import datetime

import numpy as np
import pandas as pd
import pytest

from ppdna_sweeps import InputError
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._driver import prepare
from ppdna_sweeps._readers.study import read_study
from sweeping import cli, study

X, Z, Y = study(12)
DAYS = [datetime.date(2021, 12, 27) + datetime.timedelta(days=i) for i in range(11)]
SITES = np.array(["Zürich", "Bern", "Genève"])[np.arange(12) % 3]
LONG = pd.DataFrame(
    [(i + 1, day, *X[i, t], Z[i, 0], SITES[i], Y[i]) for i in range(12) for t, day in enumerate(DAYS)],
    columns=["id", "day", "heart rate", "steps", "age", "site", "y"],
)
TEXT = LONG.to_csv(index=False, lineterminator="\n")
SPEC = {
    "sample": "id",
    "matrix": {"rows": "day", "columns": ["heart rate", "steps"]},
    "vector": ["age", "site"],
    "categorical": "site",
    "response": "y",
}


def read(path, notify=print, **spec):
    return read_study(path, Data.model_validate({"path": str(path)} | SPEC | spec), notify)


def read_text(tmp_path, text, **options):
    (tmp_path / "t.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read(tmp_path / "t.csv", **options)


def assert_clean(data):
    assert np.array_equal(data.X, X) and np.array_equal(data.y, Y)
    assert np.array_equal(
        data.Z, np.column_stack([Z[:, 0], *(name == SITES for name in ("Bern", "Genève", "Zürich"))])
    )
    assert data.layout.covariates == ["age", "site=Bern", "site=Genève", "site=Zürich"]


def dated(form):
    return LONG.assign(day=[day.strftime(form) for day in LONG["day"]]).to_csv(index=False)


FORMS = {
    "clean": TEXT,
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "shuffled": LONG.sample(frac=1, random_state=0).iloc[:, ::-1].to_csv(index=False),
    "semicolons": LONG.to_csv(index=False, sep=";", decimal=","),
    "quoted commas": LONG.to_csv(index=False, decimal=","),
    "tabs": LONG.to_csv(sep="\t"),
    "hint": "sep=|\n" + LONG.to_csv(index=False, sep="|"),
    "aligned": LONG.to_csv(index=False, sep=" ").replace(" 2", "   2"),
    "title": "Study of steps, 2021,,,,,\n\n" + TEXT,
    "blank lines": TEXT.replace("\n3,", "\n\n,,,,,,\n  \n3,") + "\n\n",
    "old line ends": TEXT.replace("\n", "\r"),
    "names": TEXT.replace("id,day,heart rate", " ID , Day,Heart  Rate "),
    "spaces": TEXT.replace(",", ", "),
    "trailing delimiter": TEXT.replace("\n", ",\n").replace("y,\n", "y\n", 1),
    **{
        form: dated(form)
        for form in (
            "%d/%m/%Y",
            "%m/%d/%y",
            "%d.%m.%Y",
            "%d%b%Y",
            "%B %d, %Y",
            "%Y%m%d",
            "%Y-%m-%dT00:00:00Z",
        )
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_text_as_people_save_it(tmp_path, form):
    notices = []
    data = read_text(tmp_path, FORMS[form], notify=notices.append)
    assert_clean(data)
    assert any("Windows-1252" in notice for notice in notices) == (form == "cp1252")


def test_excel_and_parquet(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.DataFrame({"notes": ["none"]}).to_excel(book, sheet_name="About")
        LONG.to_excel(book, sheet_name="Data", startrow=2, index=False)
    LONG.astype({"site": "category", "day": "datetime64[ns]"}).to_parquet(tmp_path / "t.parquet")
    for name in ("t.xlsx", "t.parquet"):
        assert_clean(read(tmp_path / name))


def test_wide_tables_and_joins(tmp_path):
    people = LONG.groupby("id")[["age", "site", "y"]].first()
    grids = {
        name: LONG.pivot(index="id", columns="day", values=name).set_axis(range(1, 12), axis=1)
        for name in ("heart rate", "steps")
    }
    wide = pd.concat([people, *(grid.add_prefix(f"{name}_") for name, grid in grids.items())], axis=1)
    wide[sorted(wide)].to_csv(tmp_path / "wide.csv")
    assert_clean(read(tmp_path / "wide.csv", matrix={"columns": ["heart rate", "steps"]}))
    for name, grid in grids.items():
        grid.iloc[::-1, ::-1].to_csv(tmp_path / f"m {name}.csv")
    people.to_csv(tmp_path / "people.csv")
    assert_clean(read(tmp_path / "people.csv", matrix={"path": "m *.csv"}))
    people.drop([3, 7]).to_csv(tmp_path / "people.csv")
    with pytest.raises(InputError, match=r"missing from people.csv: 3, 7.*data\.unmatched"):
        read(tmp_path / "people.csv", matrix={"path": "m *.csv"})
    assert np.array_equal(
        read(tmp_path / "people.csv", matrix={"path": "m *.csv"}, unmatched="drop").X, np.delete(X, [2, 6], 0)
    )


@pytest.mark.parametrize("how", ["sum", "mean", "max", "last"])
def test_aggregates(tmp_path, how):
    expected = LONG.groupby("id")["steps"].agg(how).to_numpy()
    assert read_text(
        tmp_path, FORMS["shuffled"], response={"column": "steps", "aggregate": how}
    ).y == pytest.approx(expected)


@pytest.mark.parametrize("rule", ["zero", "mean", "interpolate"])
def test_absent_lines_and_empty_cells(tmp_path, rule):
    frame, notices = LONG.drop([12, 13]), []
    frame.loc[0, "steps"] = np.nan
    data = read_text(tmp_path, frame.to_csv(index=False), missing=rule, notify=notices.append)
    expected = {
        "zero": [0, 0],
        "mean": [np.nan] * 2,
        "interpolate": [X[0, 1, 1], (2 * X[1, 0, 0] + X[1, 3, 0]) / 3],
    }[rule]
    assert [data.X[0, 0, 1], data.X[1, 1, 0]] == pytest.approx(expected, nan_ok=True)
    assert "5 of 264 matrix values" in notices[0]


def spoil(row, column, value):
    frame = LONG.astype(object)
    frame.loc[row, column] = value
    return "A title\n\n" + frame.to_csv(index=False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (spoil(20, "steps", "many"), r"t.csv, line 24, column 'steps': 'many' is not a finite number"),
        (spoil(20, "steps", "inf"), "line 24, column 'steps'"),
        (spoil(20, "steps", ""), r"line 24, column 'steps'.*data\.missing"),
        (spoil(20, "id", ""), "line 24, column 'id': the label is missing"),
        (spoil(20, "day", "2022-13-45"), "line 24, column 'day'"),
        (spoil(20, "age", 99), "column 'age': sample 2 has another value"),
        (spoil(20, "day", DAYS[0]), "lines 15 and 24: duplicate keys: 2 at 2021-12-27"),
        (TEXT.replace("steps", "step"), "no column 'steps'. Did you mean 'step'"),
        (TEXT.replace("age", "Steps").replace("steps", "STEPS"), "both called"),
        (TEXT + "Total,3\n", "line 134: 2 values, but the header has 7"),
        (TEXT.splitlines()[0], "no data"),
        (TEXT.encode().replace(b"\n12,", b"\n\xe912,", 1), "line 123: not valid utf-8"),
    ],
    ids=range(12),
)
def test_errors_give_the_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path, text)


def test_what_is_ambiguous_is_asked(tmp_path):
    text, spec = (
        'id,day,a,y\nNA,01/02/2020,"1,500",1\nNA,02/01/2020,"2,250",1\n',
        {"matrix": {"rows": "day", "columns": "a"}, "vector": [], "categorical": []},
    )
    with pytest.raises(InputError, match=r"line 2, column 'day'.*data\.dates"):
        read_text(tmp_path, text, **spec)
    with pytest.raises(InputError, match=r"line 2, column 'a'.*data\.decimal"):
        read_text(tmp_path, text, dates="day_first", **spec)
    assert read_text(tmp_path, text, dates="day_first", decimal="point", **spec).X.ravel().tolist() == [
        2250,
        1500,
    ]
    data = read_text(tmp_path, text, dates="month_first", decimal="comma", **spec)
    assert data.X.ravel().tolist() == [1.5, 2.25] and data.samples == ["NA"]


def test_init_finds_the_layout_and_categories_form_a_group(tmp_path):
    (tmp_path / "t.csv").write_text(FORMS["semicolons"], "utf-8")
    assert cli("init", tmp_path / "t.csv", "--out", tmp_path / "s.yaml").code == 0
    source = prepare(tmp_path / "s.yaml", None, {})[0].sources["data"]
    assert source.shape == (11, 2) and source.everything().groups.tolist() == [0, 1, 1, 1]
