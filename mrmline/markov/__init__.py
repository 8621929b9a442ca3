"""Markov reward models and their solvers. Nothing here knows of factories."""
