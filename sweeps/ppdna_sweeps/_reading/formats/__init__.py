"""Files as tables or as named arrays. Nothing here knows what a sample is."""
