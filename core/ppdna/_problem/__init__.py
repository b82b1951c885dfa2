"""One optimisation problem: its data in blocks, and the certificate of a solution."""
