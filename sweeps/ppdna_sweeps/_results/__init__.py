"""The finished runs of a folder, their summaries, and the stored predictor."""
