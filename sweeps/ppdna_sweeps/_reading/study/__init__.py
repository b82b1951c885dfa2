"""A whole study: its main, validation and test files, how they are split, and what identifies them."""
