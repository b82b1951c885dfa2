"""What a run is measured by: the built-in measures, the user's metrics, effects and chance."""
