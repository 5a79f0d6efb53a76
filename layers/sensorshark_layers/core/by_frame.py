"""What is remembered about single frames, in dictionaries whose keys are or begin with the frame's number."""

from typing import Any


def drop_before(frame: int, *tables: dict[Any, Any]) -> None:
    """In place, so another thread may go on looking up later frames."""
    for table in tables:
        for key in [key for key in table if (key[0] if isinstance(key, tuple) else key) < frame]:
            del table[key]
