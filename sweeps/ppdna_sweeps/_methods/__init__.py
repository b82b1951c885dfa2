"""Ways of tuning and fitting a model: the ``models``, the ``tasks`` of a run, and their ``helpers``."""
