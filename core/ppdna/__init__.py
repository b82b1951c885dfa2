"""Penalised regression on a matrix and a vector for each sample, by semismooth Newton."""

import lazy_loader

from ppdna._numerics.compiled_cache import ensure_cache_folder as _ensure_cache_folder

__version__ = "0.3.0"

_ensure_cache_folder()  # before any module defines a compiled function

# Names load on first use, so that ``import ppdna`` does not wait for NumPy, SciPy and Numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
