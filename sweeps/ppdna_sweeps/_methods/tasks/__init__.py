"""A file for each step of a run."""
