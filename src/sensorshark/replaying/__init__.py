"""Sending a capture's telemetry again, to an address that the user gives."""
