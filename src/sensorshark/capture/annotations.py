"""Telling the comment that `--annotate` wrote from a frame's other comments."""

import re

MARK = "#sensorshark"
"""It begins the second line of an annotation, and is followed by the version of the annotation's format."""
_OPENING = re.compile(rb"[^\n]*\n" + MARK.encode() + rb" \d+\t")


def is_annotation(comment: bytes) -> bool:
    """Return whether a comment is an annotation, of any version."""
    return _OPENING.match(comment) is not None
