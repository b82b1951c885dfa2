"""Models of the flattened samples, which try each combination of some listed settings."""
