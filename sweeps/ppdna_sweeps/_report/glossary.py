"""What the names in a report mean."""

from typing import Any

from ppdna_sweeps._results.results import Results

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
    for model in results.models:
        found[model] = _model(results, identity.models[model])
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


def _model(results: Results, identity: dict[str, Any]) -> str:
    if "baseline" in identity:
        text = _BASELINES[identity["baseline"]]
    elif "matrix" in identity:
        pairs = zip((identity["matrix"], identity["vector"]), ("B", "γ"), blocks(results), strict=True)
        text = " and ".join(f"{_penalty(penalty)} on {block}" for penalty, block, has in pairs if has)
    else:
        kind = next((kind for kind in ("function", "estimator") if kind in identity), None)
        text = f"the {kind} {identity[kind]}" if kind else "a model of your own"
    if identity["loss"] != results.manifest.identity.settings["loss"]:
        text += f", with the {identity['loss']} loss"
    return text


def _penalty(name: str | list[str]) -> str:
    return _PENALTIES.get(name, name) if isinstance(name, str) else " plus ".join(map(_penalty, name))
