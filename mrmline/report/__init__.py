"""Answers as tables, JSON, CSV, plots and pages."""
