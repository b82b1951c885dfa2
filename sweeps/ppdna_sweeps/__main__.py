"""``python -m ppdna_sweeps`` is the ``ppdna`` command."""

from ppdna_sweeps._cli import main

main()
