"""The former home of ``read_variables``."""

from ppdna_sweeps._data.formats.catalogue import read_variables

__all__ = ["read_variables"]
