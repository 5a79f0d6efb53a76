"""Bytes kept on disk, for every stage."""
