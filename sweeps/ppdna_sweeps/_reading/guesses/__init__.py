"""What ``ppdna init`` makes of a study that it has not been told about."""
