"""Errors, notices and text: what every other layer builds on."""
