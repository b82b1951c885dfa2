"""The solvers, each a ``_base.Solver``, with their parts and the methods for large designs."""
