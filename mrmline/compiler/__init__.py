"""From a line to a Markov reward model."""
