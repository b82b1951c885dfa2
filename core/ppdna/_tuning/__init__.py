"""Choosing penalties: grids, continuation, scoring and refinement."""
