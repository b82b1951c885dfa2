"""Tables and named arrays as samples. Nothing here knows a file format."""
