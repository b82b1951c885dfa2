"""A sweep as tasks: what each computes, and which others it needs."""
