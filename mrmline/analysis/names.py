"""Moved."""

from mrmline.analysis.display import *  # noqa: F403
