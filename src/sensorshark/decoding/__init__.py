"""The ordered pass through a capture, and what each frame then means."""
