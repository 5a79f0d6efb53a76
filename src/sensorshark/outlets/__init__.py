"""Sending readings on to other systems: an MQTT broker, InfluxDB, or the US weather service."""

from sensorshark.outlets.opening import OUTLET_FORMATS, Destination, open_outlet

__all__ = ["OUTLET_FORMATS", "Destination", "open_outlet"]
