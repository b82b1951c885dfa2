"""The former home of ``positions``."""

from ppdna_sweeps._data.gaps import positions

__all__ = ["positions"]
