import datetime

import numpy as np
import pandas as pd
import pytest

from ppdna_sweeps import InputError
from ppdna_sweeps._api.running import prepare
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._messages.remarks import recorded
from ppdna_sweeps._reading.files import read_files
from ppdna_sweeps._reading.new_samples import read_new_samples
from ppdna_sweeps._reading.query import Query
from reading import reading_of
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


def read(path, **spec):
    return reading_of(path, **SPEC | spec).samples


def read_text(tmp_path, text, **options):
    (tmp_path / "t.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read(tmp_path / "t.csv", **options)


def assert_clean(data):
    assert np.array_equal(data.X, X) and np.array_equal(data.y, Y)
    assert np.array_equal(
        data.Z, np.column_stack([Z[:, 0], *(name == SITES for name in ("Bern", "Genève", "Zürich"))])
    )
    assert data.names.covariates == ["age", "site=Bern", "site=Genève", "site=Zürich"]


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
    encoding = form if form in ("cp1252", "utf-16-be") else None
    assert_clean(read_text(tmp_path, FORMS[form], encoding=encoding))
    if encoding:
        with pytest.raises(InputError, match=r"data\.encoding"):
            read_text(tmp_path, FORMS[form])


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
        tmp_path,
        FORMS["shuffled"],
        response={"column": "steps", "aggregate": how},
        matrix={"rows": "day", "columns": "heart rate"},
    ).y == pytest.approx(expected)


@pytest.mark.parametrize("rule", ["zero", "mean", "interpolate"])
def test_absent_lines_and_empty_cells(tmp_path, rule):
    frame = LONG.drop([12, 13])
    frame.loc[0, "steps"] = np.nan
    with recorded() as notices:
        data = read_text(tmp_path, frame.to_csv(index=False), missing=rule)
    expected = {
        "zero": [0, 0],
        "mean": [np.nan] * 2,
        "interpolate": [X[0, 1, 1], (2 * X[1, 0, 0] + X[1, 3, 0]) / 3],
    }[rule]
    assert [data.X[0, 0, 1], data.X[1, 1, 0]] == pytest.approx(expected, nan_ok=True)
    assert "5 of 264 matrix values" in notices[0].text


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
    assert data.X.ravel().tolist() == [1.5, 2.25] and data.keys.tolist() == ["NA"]


def test_init_finds_the_layout_and_categories_form_a_group(tmp_path):
    (tmp_path / "t.csv").write_text(FORMS["semicolons"], "utf-8")
    assert cli("init", tmp_path / "t.csv", "--out", tmp_path / "s.yaml").code == 0
    source = prepare(tmp_path / "s.yaml", None, {})[0].sources["data"]
    assert source.shape == (11, 2) and source.penalisation.groups.tolist() == [0, 1, 1, 1]


PLAIN = {"matrix": [], "vector": "a", "categorical": []}


def by_row(rows):
    return "id,t,a,y\n" + "".join(
        f"{i},{row},{k},{i}\n" for k, row in list(enumerate(rows))[::-1] for i in (1, 2)
    )


@pytest.mark.parametrize(
    "rows",
    [
        "Nov-20 Dec-20 Jan-21 Feb-21",
        "11/2020 12/2020 01/2021",
        "Jan Feb Mar April",
        "Q3-2020 Q4-2020 Q1-2021",
        "-10min -5min 0min 0.25min 0.5min",
        "6:00 18:00 24:00 30:00 120:00",
        "v2 v10 w1",
    ],
)
def test_rows_are_in_their_natural_order(tmp_path, rows):
    spec = PLAIN | {"matrix": {"rows": "t", "columns": "a"}, "vector": []}
    data = read_text(tmp_path, by_row(rows.split()), **spec)
    assert data.X[0, :, 0].tolist() == list(range(len(rows.split())))
    assert data.names.has_row_order == ("w1" not in rows)


def test_a_period_includes_its_last_day(tmp_path):
    text = by_row([f"2021-01-0{day} {hour}:00" for day in (1, 2, 3) for hour in ("00", "12")])
    spec = PLAIN | {"matrix": {"rows": "t", "columns": "a"}, "vector": []}
    assert read_text(tmp_path, text, period=["2021-01-01", "2021-01-02"], **spec).X.shape == (2, 4, 1)


@pytest.mark.parametrize(
    ("text", "spec", "message"),
    [
        ('id,a,y,note\n1,2,3,ok\n2,3,4,"big\n3,4,5,ok\n', {}, "line 3, column 'note': a quotation"),
        ('id\tnote\ta\ty\n1\t"\t3\t4\n2\t"\t4\t5\n3\tok\t5\t6\n', {}, "line 2, column 'note': a quotation"),
        ('id,a,y,answers\n1,1.234,3,"1,2"\n2,7.351,4,3\n', {}, r"column 'a'.*data\.decimal"),
        ("id;a;y\n1.1;1,234;3\n1.2;7,351;4\n", {}, r"column 'a'.*data\.decimal"),
        ("id,a,b_1,b_2,b_mean,y\n1,0,1,2,1.5,3\n", {"matrix": {"columns": "b"}}, "'b_mean'.*exclude"),
    ],
    ids=range(5),
)
def test_what_would_be_misread_is_refused(tmp_path, text, spec, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path, text, **PLAIN | spec)


def test_a_note_may_span_lines(tmp_path):
    text = 'id,a,y,note\n1,2,3,"tall,\nthin"\n2,3,4,ok\n'
    assert read_text(tmp_path, text, **PLAIN).y.tolist() == [3, 4]


@pytest.mark.parametrize(("text", "value"), [("2,5", 2.5), ("2.5", 2.5), ("NA", 0)])
def test_a_spreadsheets_numbers_ignore_the_text_beside_them(tmp_path, text, value):
    frame = pd.DataFrame({"id": [1, 2, 3], "a": [1.234, text, -7.351], "y": [1, 2, 3], "note": "1,2"})
    frame.to_excel(tmp_path / "t.xlsx", index=False)
    assert read(tmp_path / "t.xlsx", missing="zero", unmatched="keep", **PLAIN).Z.ravel().tolist() == [
        1.234,
        value,
        -7.351,
    ]


def test_a_parquet_index_is_a_key_and_never_a_covariate(tmp_path):
    frame = pd.DataFrame({"id": range(1, 7), "a": 0.5, "y": range(6)})
    frame.drop(columns="id").set_axis(pd.RangeIndex(1, 7, name="id")).to_parquet(tmp_path / "keyed.parquet")
    frame.iloc[[0, 1, 4]].to_parquet(tmp_path / "filtered.parquet")
    assert read(tmp_path / "keyed.parquet", **PLAIN).keys.tolist() == list("123456")
    assert read(tmp_path / "filtered.parquet", **PLAIN | {"vector": "*"}).names.variables == ["a"]


def test_codes_keep_their_spelling(tmp_path):
    spec = PLAIN | {"categorical": "a"}
    assert read_text(tmp_path, "id,a,y\n1,250.1,1\n2,250.10,2\n", **spec).Z.tolist() == [[1, 0], [0, 1]]
    names = read_text(tmp_path, "id,a,y\n1,01,1\n2,02,2\n3,2A,2\n", **spec).names
    (path := tmp_path / "new.csv").write_text("id,a\n1,01\n")
    settings = Data.model_validate({"path": "."} | SPEC | spec)
    assert read_new_samples(path, names, settings).Z.tolist() == [[1, 0, 0]]


def test_new_data_that_would_not_be_read_is_refused(tmp_path):
    for name in ("old.csv", "new.csv"):
        (tmp_path / name).write_text("id,a,y\n1,1,1\n2,2,2\n")
    parts = {"vector": {"path": "old.csv", "columns": "a"}, "response": {"path": "old.csv", "column": "y"}}
    settings = Data.model_validate({"path": "."} | SPEC | PLAIN | parts)
    with pytest.raises(InputError, match=r"new\.csv would not be read"):
        read_files(Query(tmp_path / "new.csv", settings, like=read_files(Query(tmp_path, settings)).names))


def test_init_with_rows_first_a_covariate_given_once_and_a_spoilt_column(tmp_path):
    frame = LONG.assign(age=LONG["age"].where(LONG["day"] == DAYS[0])).astype(object)
    frame.loc[5, "steps"] = "<5"
    frame[["day", "id", "heart rate", "steps", "age", "y"]].to_csv(tmp_path / "t.csv", index=False)
    assert cli("init", tmp_path / "t.csv", "--out", tmp_path / "s.yaml").code == 0
    text = (tmp_path / "s.yaml").read_text()
    assert all(line in text for line in ("sample: id", "rows: day", "vector: [age]", "a number: [steps]"))
