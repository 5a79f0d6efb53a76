"""The installed formats, and which of them reads a flow."""
