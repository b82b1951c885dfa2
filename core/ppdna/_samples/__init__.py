"""Samples as users give them: their labels, and the ranges of their values."""
