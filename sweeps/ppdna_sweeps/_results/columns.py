"""The columns of a table of runs."""

from collections.abc import Iterable

STRENGTHS = ("rho", "lambda", "lambda_prime", "rho_prime")
#: Further columns go after these, so that a program which reads them by position keeps working.
_RELEASED = (
    "scenario",
    "model",
    "replication",
    "alpha1",
    "alpha2",
    "alpha2_prime",
    "rho",
    "lambda",
    "lambda_prime",
    "rmse_y",
    "error_b",
    "error_gamma",
    "seconds",
    "unconverged",
    "validation_error",
    "test_error",
    "baseline_rmse_y",
    "auc",
    "accuracy",
    "concavity",
    "rank",
    "nonzeros",
    "kkt",
    "gap",
    "alpha1_prime",
    "rho_prime",
    "params",
    "r2",
    "baseline_test_error",
    "baseline_accuracy",
    "p_value",
)


def run_columns(further: Iterable[str]) -> list[str]:
    """Those of ``runs.csv``, with these measures and factors among them."""
    return list(dict.fromkeys((*_RELEASED, *further)))
