"""Arrays, their checks, and linear algebra: what every other layer builds on."""
