"""A file for each way of tuning and fitting, and for what several of them have in common."""
