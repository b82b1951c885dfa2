"""Penalised regression on a matrix and a vector for each sample, by semismooth Newton."""

import lazy_loader

__version__ = "0.4.0"

# Names load on first use, so that ``import ppdna`` does not wait for NumPy, SciPy and Numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
