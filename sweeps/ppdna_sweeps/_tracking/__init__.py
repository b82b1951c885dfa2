"""MLflow, as a view of the sweep folder."""
