"""Fuzz targets. The tests run them on seeded mutations, and `python -m tests.fuzz` runs them under atheris."""
