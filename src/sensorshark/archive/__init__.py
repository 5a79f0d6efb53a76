"""Exporting many files side by side, with the rows of one ordered pass."""
