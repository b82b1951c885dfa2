"""The columns of a table of runs."""

AXES = ("alpha1", "alpha2", "alpha2_prime")
STRENGTHS = ("rho", "lambda", "lambda_prime")
#: Each metric's column, and what people call it.
METRICS = {
    "rmse_y": "RMSE-y",
    "error_b": "Error-B",
    "error_gamma": "Error-γ",
    "seconds": "Seconds",
    "validation_error": "Validation error",
    "test_error": "Test error",
    "baseline_rmse_y": "Baseline RMSE-y",
    "auc": "AUC",
    "accuracy": "Accuracy",
}
HIGHER_IS_BETTER = ("auc", "accuracy")
COLUMNS = (
    "scenario",
    "model",
    "replication",
    *AXES,
    *STRENGTHS,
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
    "params",
)
