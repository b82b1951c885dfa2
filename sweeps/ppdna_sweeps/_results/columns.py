"""The columns of a table of runs."""

AXES = ("alpha1", "alpha2", "alpha2_prime", "alpha1_prime")
STRENGTHS = ("rho", "lambda", "lambda_prime", "rho_prime")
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
    "r2": "R²",
    "baseline_test_error": "Baseline test error",
    "baseline_accuracy": "Baseline accuracy",
}
HIGHER_IS_BETTER = ("auc", "accuracy", "r2")
#: New ones go last, so that a program which reads them by position keeps working.
COLUMNS = (
    "scenario",
    "model",
    "replication",
    *AXES[:3],
    *STRENGTHS[:3],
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
