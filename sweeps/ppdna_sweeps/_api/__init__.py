"""What ``ppdna_sweeps`` exports: running a sweep, and opening its folder."""
