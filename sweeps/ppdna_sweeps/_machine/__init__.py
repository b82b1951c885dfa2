"""This machine: its CPUs and memory, its text files, and the settings that keep libraries offline."""
