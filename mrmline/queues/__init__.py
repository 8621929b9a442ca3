"""Closed-form and structured solutions of lines with arrivals."""
