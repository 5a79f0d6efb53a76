"""From frames to meaning: reassembly, choosing a format, the field tree, readings and problems."""
