"""What the formats share: the interface to the analyser, and the base of every layer."""
