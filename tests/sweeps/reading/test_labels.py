"""Labels win over positions, and units change nothing: in estimators, sweeps and the logged model."""

import numpy as np
import pandas as pd
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.model_selection import KFold

import ppdna
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._pyfunc import _load_pyfunc
from ppdna_sweeps._results.predictor import Predictor
from sweeping import FEW, in_memory

RNG = np.random.default_rng(11)
N = 40
AXES = {"patient": 500 + 3 * np.arange(N), "hour": [0, 8, 16], "lead": ["V1", "aVF", "II"]}
X = xarray.DataArray(RNG.normal(size=(N, 3, 3)), AXES, tuple(AXES))
Z = pd.DataFrame(RNG.normal(size=(N, 3)), AXES["patient"], ["age", "dose", "bmi"])
Y = (Z["dose"] * 2 + X.to_numpy()[:, 0, :2].sum(axis=1) + RNG.normal(size=N) / 4).rename("y")
WEIGHTS, OFFSET = (pd.Series(RNG.uniform(0.5, 2, N), Z.index) for _ in range(2))
DATA = {"X": X, "Z": Z, "y": Y, "weights": WEIGHTS, "offset": OFFSET}
seeds = st.integers(0, 2**32)


def shuffled(value, rng, samples_only=False):
    """The same labelled values, in another order along every axis, and with the axes in another order."""
    if isinstance(value, xarray.DataArray):
        axes = value.dims[:1] if samples_only else value.dims
        value = value.isel({axis: rng.permutation(value.sizes[axis]) for axis in axes})
        return value if samples_only else value.transpose(*rng.permutation(value.dims))
    for axis in range(1 if samples_only else value.ndim):
        value = value.take(rng.permutation(value.shape[axis]), axis=axis)
    return value


def by_sample(frame):
    return frame.set_index(frame["sample"].astype(int))["prediction"].sort_index().to_numpy()


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    return in_memory(FEW, tmp_path_factory.mktemp("labelled"), DATA)


@pytest.fixture(scope="module")
def logged(sweep):
    (sweep.folder / "model.npz").write_bytes(Predictor.of(sweep._results, sweep._results.runs[0]).dumps())
    return _load_pyfunc(str(sweep.folder / "model.npz"))


@given(seeds)
def test_no_prediction_of_a_sweep_or_its_logged_model_depends_on_the_order_of_new_data(sweep, logged, seed):
    rng = np.random.default_rng(seed)
    B, gamma, intercept = sweep.coefficients()
    expected = pytest.approx(np.tensordot(X, B) + Z.to_numpy() @ gamma + intercept + OFFSET.to_numpy())
    new = {key: shuffled(DATA[key], rng) for key in rng.permutation(["X", "Z", "offset"]).tolist()}
    assert by_sample(sweep.predict(new)) == expected and by_sample(logged.predict(new)) == expected
    entries = [f"{lead}_{hour}" for hour in AXES["hour"] for lead in AXES["lead"]]
    flat = Z.join(pd.DataFrame(X.to_numpy().reshape(N, 9), Z.index, entries)).assign(offset=OFFSET)
    assert logged.predict(flat.iloc[:, rng.permutation(13)])["prediction"].to_numpy() == expected


@settings(max_examples=6)
@given(seeds, st.sampled_from(list(DATA)))
def test_nor_on_the_order_of_one_input_of_its_fit(sweep, tmp_path_factory, seed, key):
    data = DATA | {key: shuffled(DATA[key], np.random.default_rng(seed))}
    if data["X"].get_axis_num("hour") > data["X"].get_axis_num("lead"):  # which would be another matrix
        data["X"] = data["X"].transpose("hour", "patient", "lead")
    found = in_memory(
        FEW, tmp_path_factory.mktemp("shuffled"), data | {"y": data["y"].rename_axis("patient")}
    )
    assert by_sample(found.predict(DATA)) == pytest.approx(by_sample(sweep.predict(DATA)), abs=1e-4)


ESTIMATORS = [
    lambda: ppdna.PPDNARegressor(),
    lambda: ppdna.PPDNARegressorCV(alphas=3, cv=2),
    lambda: ppdna.PPDNAClassifier(),
    lambda: ppdna.PPDNAClassifierCV(alphas=3, cv=2),
]


@given(
    seeds,
    st.sampled_from(ESTIMATORS),
    st.sampled_from([X, Z, Z.set_axis(range(3), axis=1)]),
    st.integers(0, 3),
)
def test_nor_does_any_prediction_of_an_estimator(seed, make, features, moved):
    rng, y = np.random.default_rng(seed), Y if hasattr(make(), "loss") else Y > 0
    predict = "predict" if hasattr(make(), "loss") else "decision_function"
    fitted = make().fit(features, y, WEIGHTS, offset=OFFSET)
    expected = pd.Series(getattr(fitted, predict)(features, offset=OFFSET), Z.index)
    inputs = [features, y, WEIGHTS, OFFSET]
    inputs[moved] = shuffled(inputs[moved], rng, samples_only=True)
    model, new = make().fit(*inputs[:3], offset=inputs[3]), shuffled(features, rng)
    patients = new.index if isinstance(new, pd.DataFrame) else new.indexes["patient"]
    found = getattr(model, predict)(new, offset=shuffled(OFFSET, rng))
    assert found == pytest.approx(expected[patients].to_numpy(), abs=1e-9)
    assert model.score(new, shuffled(y, rng), offset=OFFSET) == pytest.approx(
        fitted.score(features, y, offset=OFFSET)
    )


def test_solve_matches_its_inputs_too():
    fits = [ppdna.solve(X, Z, y, ppdna.Nuclear(3.0)) for y in (Y, shuffled(Y, np.random.default_rng(0)))]
    assert np.array_equal(fits[0].gamma, fits[1].gamma)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"Z": Z, "y": Y.set_axis(Y.index + 3)}, "which another input lacks"),
        ({"Z": Z.reset_index(drop=True), "y": Y.reset_index(drop=True)[::-1]}, "sort_index"),
        ({"Z": Z, "y": Y[::-1], "weights": np.ones(N)}, "has no index to say which it follows"),
    ],
)
def test_labels_that_cannot_be_matched_are_refused(tmp_path, inputs, message):
    with pytest.raises(InputError, match=message):
        in_memory(FEW, tmp_path, inputs)
    with pytest.raises(ValueError, match=message):
        ppdna.PPDNARegressor().fit(*inputs.values())


def test_an_index_that_only_counts_is_no_label():
    fits = [
        ppdna.PPDNARegressor().fit(features, Y[::-1])
        for features in (Z[::-1], Z[::-1].reset_index(drop=True))
    ]
    assert np.array_equal(fits[0].coef_, fits[1].coef_)


def test_a_mask_hides_its_values_everywhere(tmp_path, logged):
    masked = np.ma.masked_equal(
        np.where(np.arange(9).reshape(3, 3) + np.arange(N)[:, None, None] == 4, 7e5, X), 7e5
    )
    sweep = in_memory(FEW, tmp_path, {"X": masked, "y": Y.to_numpy()}, data__missing="mean")
    assert sweep.predict({"X": masked}).equals(sweep.predict({"X": masked.filled(np.nan)}))
    with pytest.raises(InputError, match="is missing"):
        logged.predict(np.ma.hstack([masked.reshape(N, 9), Z, OFFSET.to_frame()]))
    for attempt in (ppdna.PPDNARegressor().fit(X, Y).predict, lambda new: ppdna.PPDNARegressor().fit(new, Y)):
        with pytest.raises(ValueError, match="NaN"):
            attempt(masked)


@settings(max_examples=8)
@given(st.integers(0, 5), st.sampled_from([1e-15, 1e-9, 1e-3, 1e7, 1e15]))
def test_no_prediction_depends_on_a_columns_unit(tmp_path_factory, column, unit):
    found = []
    for units in (np.ones(6), np.where(np.arange(6) == column, unit, 1)):
        data = {"X": (X.to_numpy() + 3) * units[:3], "Z": (Z.to_numpy() - 1) * units[3:], "y": Y.to_numpy()}
        flat = np.hstack([data["X"].reshape(N, 9), data["Z"]])
        sweep = in_memory(FEW, tmp_path_factory.mktemp("units"), data, models=["NL", "ridge"])
        estimators = (make().set_params(matrix_shape=(3, 3)).fit(flat, Y) for make in ESTIMATORS[:2])
        of_sweep = [sweep.predict(data, model)["prediction"] for model in ("NL", "ridge")]
        found.append(np.array([*of_sweep, *(each.predict(flat) for each in estimators)]))
    assert found[1] == pytest.approx(found[0], abs=1e-6)


@pytest.mark.parametrize(("value", "message"), [(-9999, "code for missing"), (3.3e5, "vastly outside")])
def test_a_new_value_that_cannot_belong_to_its_column_is_refused(sweep, logged, value, message):
    new = Z.assign(bmi=Z["bmi"].mask(Z.index == 503, value))
    for predict in (sweep.predict, logged.predict):
        with pytest.raises(InputError, match=f"'bmi' has the value.*{message}"):
            predict(DATA | {"Z": new})
    with pytest.raises(ValueError, match=f"'bmi' of X has the value.*{message}"):
        ppdna.PPDNARegressor().fit(Z, Y).predict(new)


def test_one_code_is_enough_to_refuse_a_fit(tmp_path):
    coded = Z.assign(age=Z["age"].mask(Z.index == 503, -999))
    with pytest.raises(InputError, match=r"missing_values: \[-999\]"):
        in_memory(FEW, tmp_path, {"Z": coded, "y": Y})
    with pytest.raises(ValueError, match="'age' of X has the value -999"):
        ppdna.PPDNARegressorCV().fit(coded, Y)


def test_groups_are_kept_together_and_weights_come_third():
    subjects = np.tile(np.arange(10), 4)
    traits, levels = np.random.default_rng(0).normal(size=(2, 10, 12))
    features, y = traits[subjects], levels[subjects, 0]
    apart, together = (
        ppdna.PPDNARegressorCV(alphas=4).fit(features, y, groups=each) for each in (None, subjects)
    )
    assert (
        apart.cv_errors_.mean(axis=-1).min() < 0.1 and together.cv_errors_.mean(axis=-1).min() > y.std() / 3
    )
    with pytest.raises(ValueError, match="cv parts the samples of a group"):
        ppdna.PPDNARegressorCV(cv=KFold(3)).fit(features, y, groups=subjects)
    with pytest.raises(ValueError, match=r"fit\(X, y, groups="):
        ppdna.PPDNARegressorCV(groups=subjects).fit(features, y)
    third = ppdna.PPDNARegressorCV(alphas=3, cv=KFold(2).split(Z)).fit(Z, Y, WEIGHTS)
    assert np.array_equal(
        third.coef_, ppdna.PPDNARegressorCV(alphas=3, cv=2).fit(Z, Y, sample_weight=WEIGHTS).coef_
    )
