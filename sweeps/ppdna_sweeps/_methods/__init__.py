"""Ways of tuning and fitting a model: the penalised models, and those whose settings are ``listed``."""
