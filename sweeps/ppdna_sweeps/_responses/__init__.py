"""The kinds of response: one file for each. Nothing outside this folder asks which loss it has."""
