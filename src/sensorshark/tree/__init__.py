"""Fields, and the field tree with its byte ranges."""
