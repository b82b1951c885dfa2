"""Every number in the sentences of each example's report, recomputed from its tables and its samples."""

import html
import json
import re
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.special import xlogy

from shared import ROOT, shared
from sweeping import quick

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:rdata")
#: Each one's data, what its rows are called, the samples that it leaves out, and the values that it fills in.
EXAMPLES = {
    "air_quality": ("air_quality/AirQualityUCI.xlsx", "Time", 44, 1608),
    "bike": ("bike_sharing/hour.csv", "hr", 0, 825),
    "chicago": ("chicago/chicagoNMMAPS.rda", "lag", 21, 5465),
    "corn": ("corn/thompson.cornsoy.txt", "row", 0, 0),
    "dti": ("dti/DTI.RData", "row", 42, 36),
    "eeg": ("eeg/EEG.rda", "row", 0, 0),
    "frontal": ("frontal/frontal2D.rda", "node", 0, 0),
    "fuel": ("fuel/fuelSubset.RData", "row", 0, 0),
    "oxford": ("oxford_policy", "row", 1, 51897),
    "pbc": ("pbc/pbc.rda", "day", 90, 1119),
    "vowels": ("vowels/TRAIN.csv", "frame", 0, 32952),
}
PBC_BINS = {"0": "0 to 90", "90": "90 to 270", "270": "270 to 540", "540": "540 to 730"}
CONSTANTS = (
    r"95% interval|origins: 6|outer: 5|resamples=100|log1p|sum of 1|log odds of '1'|speaker \(1, .*? 9\)"
)
NUMBER = r"([-+]?\d[\d,]*(?:\.\d+)?(?:e-\d+)?)"


class Sentences:
    """A report's sentences, from which each checked phrase is struck out."""

    def __init__(self, page):
        parts = re.findall(
            r'<p id="about">.*?</p>|<ul id="findings">.*?<dl|<p class="fit">.*?</p>', page, re.DOTALL
        )
        self.text = html.unescape(re.sub("<[^>]*>", " ", " ".join(parts)))

    def say(self, phrase, *values):
        """The phrase's first place has these numbers for its #, to as many digits as it shows."""
        found = re.search(NUMBER.join(map(re.escape, phrase.split("#"))), self.text)
        assert found, f"'{phrase}' is not in: {self.text}"
        for text, value in zip(found.groups(), values, strict=True):
            digits, _, exponent = text.partition("e")
            unit = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
            assert float(text.replace(",", "")) == pytest.approx(value, abs=0.501 * unit), found[0]
        self.text = self.text.replace(found[0], "…", 1)


def curve(lines):
    """A spline through its lines of the table."""
    points = sorted([*zip(lines["at"], lines["coefficient"], strict=True), (lines["against"].iloc[0], 0)])
    return CubicSpline(*np.transpose(points), bc_type="natural")


def has_splines(lines):
    return "at" in lines and lines["at"].notna().all()


def centred(values):
    """A gap counts as the mean."""
    return np.ma.masked_invalid(values).anom(axis=0).filled(0)


class Fit:
    """One fit's lines of ``coefficients.csv``, and what each of the user's variables adds for each sample."""

    def __init__(self, lines, X, Z):
        lines = lines.assign(variable=lines["column"].str.replace(r"\[\d+\]$|=.*", "", regex=True))
        matrix, vector = (lines[lines["part"] == part] for part in ("matrix", "covariate"))
        self.matrix, self.X, self.rows = matrix, X, list(matrix["row"].unique())
        self.B = matrix["coefficient"].to_numpy().reshape(len(self.rows), -1)
        self.columns, self.covariates = (
            dict(list(each.groupby("variable", sort=False))) for each in (matrix, vector)
        )
        terms, self.of_covariates = np.empty(X.shape), {}
        for j, own in enumerate(self.columns.values()):
            if has_splines(own):
                for i, (_, of_row) in enumerate(own.groupby("row", sort=False)):
                    terms[:, i, j] = curve(of_row)(X[:, i, j])
            else:
                terms[:, :, j] = X[:, :, j] * own["coefficient"].to_numpy()
        self.of_entries = centred(terms)
        for name, own in self.covariates.items():
            width = 1 if has_splines(own) else len(own)
            added = curve(own)(Z[:, 0]) if has_splines(own) else Z[:, :width] @ own["coefficient"].to_numpy()
            self.of_covariates[name], Z = centred(added), Z[:, width:]


def largest(percentages):
    return [i for i in np.argsort(-percentages)[:3] if percentages[i] >= min(0.5, percentages.max())]


def by_value(reference, values, effects):
    """The phrase for a category or a spline, and its numbers."""
    parts = [
        (f"# for {value}", [effect]) if isinstance(value, str) else ("# at #", [effect, value])
        for value, effect in zip(values, effects, strict=True)
    ]
    joint, start = ", ", ""
    if len(parts) > 4:
        parts, joint, start = [parts[np.argmin(effects)], parts[np.argmax(effects)]], " to ", "from "
    against, first = (reference, []) if isinstance(reference, str) else ("#", [reference])
    phrase = f"against {against}, {start}{joint.join(text for text, _ in parts)}"
    return phrase, *first, *(number for _, numbers in parts for number in numbers)


def check_agreement(said, line):
    if "share_positive" in line:
        share = line["share_positive" if line["coefficient"] > 0 else "share_negative"]
        said.say("(that sign in #% of # refits)", 100 * share, 4)


def check_matrix(said, fit, title, most):
    squares = fit.of_entries.var(axis=0)
    columns, rows = (100 * squares.sum(axis=axis) / squares.sum() for axis in (0, 1))
    labels = [PBC_BINS[row] for row in fit.rows] if title == "day" else fit.rows
    every = f"at every {'lag' if title == 'lag' else 'row'}"
    if title == "node":
        line = fit.matrix.loc[fit.matrix["effect_of_one_sd"].abs().idxmax()]
        said.say(f"between {line['row']} and {line['column']}: #", 2 * line["effect_of_one_sd"])
    for j in largest(columns)[:most] if title != "node" else ():
        (name, own), i = list(fit.columns.items())[j], squares[:, j].argmax()
        if len(columns) > 1:
            said.say(f"{name} (#% of B's squared effects)", columns[j])
        if not has_splines(own):
            effects = own["effect_of_one_sd"].to_numpy()
            said.say(f"# for one standard deviation more {every}.", effects.sum())
            said.say(f"Its largest single effect is #, at {title} {labels[i]}", effects[i])
            check_agreement(said, own.iloc[i])
        elif title == "lag":
            sums = own.groupby("at")["coefficient"].sum()
            said.say(*by_value(own["against"].iloc[0], sums.index, sums.to_numpy()))
            said.say(f"{every}. It acts most at lag {labels[i]}.")
        else:
            values = np.linspace(fit.X[:, i, j].min(), fit.X[:, i, j].max(), 3)
            effects = curve(own[own["row"] == fit.rows[i]])(values)
            said.say(f"it acts most at {title} {labels[i]}.")
            said.say(*by_value(values[1], values[::2], effects[::2] - effects[1]))
    if most > 1:
        top, prefix = largest(rows), "" if title in ("row", "node") else f"{title} "
        said.say(f"effects are {', '.join(f'{prefix}{labels[i]} (#%)' for i in top)}.", *rows[top])
    if "share_positive" in fit.matrix:
        effects = fit.matrix["effect_of_one_sd"]
        agreeing = fit.matrix["share_positive"].where(effects > 0, fit.matrix["share_negative"])
        said.say("keep their signs in #% of # refits", 100 * np.average(agreeing, weights=effects**2), 4)


def check_covariates(said, fit):
    sizes = {name: each.std() for name, each in fit.of_covariates.items() if each.std() > 1e-12}
    named = re.findall(r"The covariate (.*?):", said.text)
    assert [sizes[name] for name in named] == pytest.approx(sorted(sizes.values(), reverse=True)[:3])
    for name in named:
        own = fit.covariates[name]
        effects, levels = own["coefficient"].to_numpy(), own["column"].str.partition("=")[2].tolist()
        if has_splines(own):
            phrase, *values = by_value(own["against"].iloc[0], own["at"], effects)
        elif len(own) > 1:
            phrase, *values = by_value(levels[0], levels[1:], effects[1:])
        else:
            phrase, values = "# for one standard deviation more", own["effect_of_one_sd"]
            check_agreement(said, own.iloc[0])
        said.say(f"The covariate {name}: {phrase}", *values)
    if fit.covariates and "B makes up" in said.text:
        matrix = fit.of_entries.sum(axis=(1, 2))
        whole = matrix + sum(fit.of_covariates.values())
        said.say("B makes up #% of", 100 * matrix @ whole / (whole @ whole))


def check_tuning(said, run, fit):
    if run["model"] == "ridge":
        said.say("penalty is #, a share of #", *map(json.loads(run["params"]).get, ("alpha", "share")))
        return
    strengths = {"alpha1": "rho", "alpha1_prime": "rho", "alpha2": "lambda", "alpha2_prime": "lambda"}
    tuned = [name for name, strength in strengths.items() if run[strength] > 0 and run[name] > 0]
    if tuned:
        symbols = (name.replace("alpha", "α").replace("_prime", "′") for name in tuned)
        said.say(f"Tuning chose {', '.join(f'{symbol} = #' for symbol in symbols)}.", *run[tuned])
    if run["model"] != "covariates" and fit.B.shape[1] > 1:
        rank = np.linalg.matrix_rank(fit.B, rtol=1e-10)
        if "any entry that never varies" in said.text:
            # Those zeros raise the rank. With outer folds, the run's own line is that of the last fit.
            whole = fit.B[fit.B.all(axis=1)]
            rank = np.linalg.matrix_rank(whole, rtol=1e-10) if len(whole) > len(fit.B.T) else run["rank"]
        said.say("B has rank #.", rank)
    if run["lambda"] > 0:
        kept = sum(own["coefficient"].any() for own in fit.covariates.values())
        said.say("It keeps # of # covariate", kept, len(fit.covariates))


def sample_errors(name, y, means):
    if name == "chicago":
        return 2 * (xlogy(y, y / means) - y + means)
    return -2 * np.log(means[np.arange(len(y)), y.astype(int)]) if means.ndim == 2 else (y - means) ** 2


def held_out(name, lines, y):
    """The responses, the model's and the baseline's means, and the folds. ``y`` trains that baseline."""
    observed, folds = (
        lines["observed"].to_numpy(),
        lines.get("outer_fold", pd.Series(0, lines.index)).to_numpy(),
    )
    means = lines.filter(like="probability").to_numpy()
    if means.size:
        observed = np.unique(observed, return_inverse=True)[1]
        means = np.c_[1 - means, means] if means.shape[1] == 1 else means
    else:
        means = lines["prediction"].to_numpy()
    training = [observed[folds != fold] if folds.any() else y for fold in range(folds.max() + 1)]
    constants = [
        np.bincount(each.astype(int)) / len(each) if means.ndim == 2 else each.mean() for each in training
    ]
    return observed, means, np.array(constants)[folds], folds


def check_difference(said, gain, half=None, over=""):
    phrase = f"is # {'lower' if gain > 0 else 'higher'}"
    if half is None:
        said.say(f"{phrase}, but", abs(gain))
    else:
        said.say(f"{phrase} (95% interval{over} # to #)", abs(gain), abs(gain) - half, abs(gain) + half)


def check_errors(said, name, predictions, training):
    (_, first), *others = predictions.groupby("model", sort=False)
    y, means, baseline, folds = held_out(name, first, training["y"])
    is_squared = means.ndim == 1 and name != "chicago"
    own, null = sample_errors(name, y, means), sample_errors(name, y, baseline)

    def score(errors):
        return np.sqrt(errors.mean()) if is_squared else errors.mean()

    if is_squared:
        said.say("of # (R² = #), against #", score(own), 1 - own.mean() / y.var(), score(null))
    else:
        said.say("deviance of #, against #", score(own), score(null))
    if means.ndim == 2:
        shares = (100 * np.mean(each.argmax(axis=1) == y) for each in (means, baseline))
        said.say("classifies #% of the test samples correctly, against #%", *shares)
    gain, units, noun = score(null) - score(own), first["sample"].to_numpy(), "samples"
    if name in ("air_quality", "bike", "chicago"):
        check_difference(said, gain)
    else:
        if name == "dti":
            units, noun = first["sample"].str.partition("|")[0].to_numpy(), "groups"
        if name == "corn":
            units, noun = training["Z"][units.astype(int) - 1, -1], "groups"
        sums = pd.Series(null - own - np.mean(null - own)).groupby(units).sum()
        error = sums.std() * np.sqrt(len(sums)) / len(y) * gain / np.mean(null - own)
        check_difference(
            said, gain, stats.t.ppf(0.975, len(sums) - 1) * error, f" over {len(sums)} held-out {noun}:"
        )
    for _, lines in others:
        theirs, half = sample_errors(name, *held_out(name, lines, training["y"])[:2]), None
        if count := folds.any() and folds.max() + 1:
            gains = [score(theirs[folds == fold]) - score(own[folds == fold]) for fold in range(count)]
            half = (
                stats.t.ppf(0.975, count - 1) * np.std(gains, ddof=1) * np.sqrt(1 / count + 1 / (count - 1))
            )
        check_difference(said, score(theirs) - score(own), half)


def check_about(said, name, fit):
    (count, rows, columns), covariates, (_, title, left_out, filled) = (
        fit.X.shape,
        len(fit.covariates),
        EXAMPLES[name],
    )
    if title == "lag":
        said.say(f"lags # to # of {', '.join(fit.columns)}", 0, rows - 1)
    else:
        said.say("matrix of # × #", rows, columns)
    if covariates:
        said.say("# covariate", covariates)
    said.say(f"# samples were used, and {left_out or 'none was'} left out", count)
    if filled:
        said.say("# values (#%) were", filled, 100 * filled / count / (rows * columns + covariates))


@pytest.mark.parametrize("file", sorted((ROOT / "examples").glob("*.yaml")), ids=lambda file: file.stem)
def test_every_number_in_the_sentences(tmp_path, file):
    name, path, title = file.stem, shared(EXAMPLES[file.stem][0]), EXAMPLES[file.stem][1]
    few = {
        "search": "grid",
        "grid": {"points": 3, "min": 0.1 if name == "frontal" else 0.02},
        "validation__folds": 2,
    }
    few |= {"uncertainty__resamples": 4} if name == "chicago" else {}
    sweep = quick(file, tmp_path, data__path=path, **few)
    with mock.patch("ppdna_sweeps._report.plots.pictures", return_value={}):
        said = Sentences(sweep.write_report().read_text("utf-8"))
    texts = dict.fromkeys(("row", "column", "label", "sample"), str)
    runs, coefficients, predictions = (
        pd.read_csv(tmp_path / f"{table}.csv", dtype=texts)
        for table in ("runs", "tables/coefficients", "tables/predictions")
    )
    assert not runs["unconverged"].any()
    assert runs["test_error"][0] < runs["baseline_test_error"][0] or name == "frontal"
    assert name not in ("bike", "eeg", "oxford") or len(sweep.predict(path)) > 60
    samples = sweep.samples()
    X, Z = (
        np.concatenate([samples[part][key] for part in ("train", "test") if samples[part]]) for key in "XZ"
    )
    keys = ["model", "label"] if name == "vowels" else ["model"]
    fits = {
        key: Fit(lines.dropna(axis=1, how="all"), X, Z)
        for key, lines in coefficients.groupby(keys, sort=False)
    }
    first = next(iter(fits.values()))
    check_about(said, name, first)
    check_errors(said, name, predictions, samples["train"])
    if name == "vowels":
        errors = sweep.cells().groupby(["label", "alpha1"])["validation_error"].mean().unstack()
        for (_, label), fit in fits.items():
            said.say(f"For '{label}': ")
            check_matrix(said, fit, title, 1)
            rank = np.linalg.matrix_rank(fit.B, rtol=1e-10)
            said.say(f"For '{label}': Tuning chose α1 = #. B has rank #.", errors.loc[label].idxmin(), rank)
    else:
        check_matrix(said, first, title, 3)
        check_covariates(said, first)
        for _, run in runs.iterrows():
            check_tuning(said, run, fits[run["model"],])
    assert not re.search(r"\d", re.sub(CONSTANTS, "", said.text)), said.text
