"""One loss a file. The public names are exported by ``ppdna`` itself."""
