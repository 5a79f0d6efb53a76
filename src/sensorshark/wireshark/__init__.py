"""Showing our fields in Wireshark: the annotation of frames, and the Lua plug-in that reads it."""
