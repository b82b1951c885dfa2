"""What the names in a report mean."""

from itertools import compress

from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report.tables import with_values
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.variables import penalised_blocks

_PENALTIES = {
    "Nuclear": "the nuclear norm (low rank)",
    "Lasso": "the lasso (few non-zeros)",
    "FusedLasso": "the fused lasso (flat runs)",
    "SparseGroupLasso": "the sparse group lasso (few groups)",
    "TotalVariation": "total variation (flat regions)",
    "Smooth": "a roughness penalty (smooth changes)",
    "Ridge": "ridge (small values)",
    "ClusteredLasso": "the clustered lasso (equal values)",
    "ExclusiveLasso": "the exclusive lasso (few in each group)",
    "Slope": "SLOPE (a sorted lasso)",
    "Oscar": "OSCAR (equal sizes)",
}
_BASELINES = {
    "ridge": "ridge regression on all entries and covariates alike",
    "pls": "partial least squares on all entries and covariates alike",
    "covariates": "the lasso on the covariates alone, without the matrix",
}
_SCHEMES = {
    "S1": "γ has a 5 at a random place in each of ten groups",
    "S2": "γ has a run of ones at the start of each of ten groups",
    "S3": "γ has a run of alternating ±1 at the start of ten of its twenty groups",
}
_FACTORS = {
    "matrix": "the picture that the true B shows, or how it is drawn",
    "matrix_rank": "the rank of the factors that B is drawn from",
    "density": "the expected share of B's entries that are not zero",
    "p": "the number of covariates",
    "train": "the number of training samples",
    "noise": "the scale of the noise in the response",
    "correlation": "that of neighbouring predictors",
}


def terms(results: Results) -> dict[str, str]:
    """Each model, scheme and factor that the findings may name, with its meaning."""
    identity, factors = results.manifest.identity, results.factors
    has_matrix, has_covariates = blocks(results)
    found = {"B": "the coefficients of the matrix"} if has_matrix else {}
    found |= {"γ": "the coefficients of the covariates"} if has_covariates else {}
    if results.ranking.measure == "rmse_y":
        found["RMSE-y"] = "the root mean square error of the predictions for test samples"
    elif results.ranking.response.loss.score_name == "deviance":
        found["Deviance"] = "twice the log likelihood that a test sample loses beside a perfect prediction"
    for name, block in (("error_b", "B"), ("error_gamma", "γ")):
        if with_values(results, [name]):
            found[results.measures[name].label] = f"the root mean square error of the estimate of {block}"
    for model in results.models:
        found[model] = _model(results, model)
        if identity.models[model].get("concave"):
            found[model] += ", then refined by the minimax concave penalty, which shrinks large values less"
    is_generated = "generator" in results.manifest.sweep.get("simulate", {})
    for name in factors.varying:
        if name in _FACTORS and (name == "train" or not is_generated):
            found[name] = _FACTORS[name]
    if "vector" in factors.names and not is_generated:
        found |= {level: _SCHEMES[level] for level in factors.levels("vector") if level in _SCHEMES}
    return found


def blocks(results: Results) -> tuple[bool, bool]:
    """Whether the samples have a matrix, and whether they have covariates."""
    if results.names:
        return bool(results.names.rows), bool(results.names.covariates)
    scenarios = results.manifest.identity.scenarios.values()
    return any(all(each["shape"]) for each in scenarios), any(each["p"] for each in scenarios)


def _first_runs(results: Results) -> list[Run]:
    """One of each scenario and model. With several classes, only a class's own runs have penalties."""
    own = results.of_class(results.several_classes[0]) if results.several_classes else results
    return [runs[0] for runs in own.groups.values()]


def _penalised(runs: list[Run]) -> list[bool]:
    """Whether any of them penalises B, and whether any penalises γ."""
    return [any(penalised_blocks(run)[block] for run in runs) for block in (0, 1)]


def alphas(results: Results) -> str:
    """What the α values are, of those that some model has."""
    runs = _first_runs(results)
    meanings = list(compress(("α1 is for B", "α2 is for γ"), _penalised(runs)))
    if not meanings:
        return ""
    primes = (
        zip(penalised_blocks(run), (run.fit.alpha1_prime, run.fit.alpha2_prime), strict=True) for run in runs
    )
    if any(is_penalised and prime > 0 for each in primes for is_penalised, prime in each):
        meanings.append("a prime marks a penalty's second strength")
    return (
        "Each α is a share of its penalty's scale: near 1 the coefficients are all zero, and smaller values "
        f"penalise less. Here {'; '.join(meanings)}."
    )


def _model(results: Results, model: str) -> str:
    identity, runs = (
        results.manifest.identity.models[model],
        [run for run in _first_runs(results) if run.model == model],
    )
    penalised = _penalised(runs) if runs else list(blocks(results))
    if identity.get("baseline") == "covariates" and not any(penalised):
        text = "the covariates alone, without the matrix or a penalty"
    elif "baseline" in identity:
        text = _BASELINES[identity["baseline"]]
    elif "matrix" in identity:
        pairs = compress(((identity["matrix"], "B"), (identity["vector"], "γ")), penalised)
        text = " and ".join(f"{_penalty(penalty)} on {block}" for penalty, block in pairs) or "no penalty"
    else:
        kind = next((kind for kind in ("function", "estimator") if kind in identity), None)
        text = f"the {kind} {identity[kind]}" if kind else "a model of your own"
    if identity["loss"] != results.manifest.identity.settings["loss"]:
        text += f", with the {identity['loss']} loss"
    return text


def _penalty(name: str | list[str]) -> str:
    return _PENALTIES.get(name, name) if isinstance(name, str) else " plus ".join(map(_penalty, name))
