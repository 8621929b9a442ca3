"""Moved."""

from mrmline.analysis.vocabulary import *  # noqa: F403
