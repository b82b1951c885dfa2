"""The sweep file: reading it, and what it may say."""
