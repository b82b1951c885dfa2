"""What models and tasks both use."""
