"""Handing out a sweep's tasks to workers, on this machine or on Ray, and taking back their results."""
