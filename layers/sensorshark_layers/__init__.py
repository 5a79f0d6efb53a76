"""Scapy layers for telemetry formats. `from sensorshark_layers.all import *` loads them all."""
