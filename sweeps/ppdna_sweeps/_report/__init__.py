"""The report, its tables and its plots."""
