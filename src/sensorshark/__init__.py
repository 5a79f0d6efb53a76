"""Wireshark for telemetry, in a terminal."""
