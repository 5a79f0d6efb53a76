"""Bytes in and out: files, logs, pipes, interfaces, and the index of their frames."""
