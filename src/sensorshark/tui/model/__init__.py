"""What is open, and the work on it. It knows nothing of widgets."""
