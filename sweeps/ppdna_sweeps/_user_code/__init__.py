"""The user's own classes and functions: loading them, noticing edits, and sending them to workers."""
