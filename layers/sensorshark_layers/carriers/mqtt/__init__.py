"""MQTT as a carrier: version 3.1.1 on Scapy's own layers, and version 5 on ours."""
