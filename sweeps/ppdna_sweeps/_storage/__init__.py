"""The sweep folder and its manifest."""
