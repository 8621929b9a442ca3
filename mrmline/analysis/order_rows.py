"""Moved."""

from mrmline.analysis.rows import *  # noqa: F403
