"""The sweep folder: a log of results and of manifests, which is only ever added to."""
