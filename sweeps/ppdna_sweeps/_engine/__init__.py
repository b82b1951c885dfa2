"""Planning tasks, running them in this process or on Ray, and storing each result once."""
