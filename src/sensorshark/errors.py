"""The error that users are meant to read."""

import difflib
from collections.abc import Iterable


class SensorsharkError(Exception):
    """Bad usage or unreadable input. The message is one line that names the cause."""


def explain(error: OSError) -> str:
    return (error.strerror or str(error)).lower()


def suggestion(wrong: str, names: Iterable[str]) -> str:
    """The end of a message that offers the nearest name, if one is near."""
    nearest = difflib.get_close_matches(wrong, list(names), n=1)
    return f"; did you mean {nearest[0]}?" if nearest else ""
