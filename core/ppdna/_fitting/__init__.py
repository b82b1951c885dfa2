"""Single fits, convex and concave."""
