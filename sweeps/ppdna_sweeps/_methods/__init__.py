"""Ways of tuning and fitting a model: one file for each."""
