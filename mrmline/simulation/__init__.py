"""From a line to sample paths, written from the meaning of a spec and not from its chain."""
