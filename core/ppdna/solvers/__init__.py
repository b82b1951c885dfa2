"""One algorithm a file, each a function with the signature of ``_base.Solver``."""
