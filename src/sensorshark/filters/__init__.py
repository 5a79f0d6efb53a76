"""The display filter language, in Wireshark's syntax."""
