"""Moved."""

from mrmline.analysis.describe_rows import *  # noqa: F403
