"""Summaries of a whole capture."""
