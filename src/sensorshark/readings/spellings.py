"""The ways in which a names file may spell the name of a series."""

import re

NameKey = tuple[str, str, str]
"""A row's protocol, in lower case, and its source and name, as they are written."""
_WHOLE_NUMBER = re.compile(r"(\d{1,30})(?:[.,]0+)?", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]000")


def loose_names(name: str) -> set[str]:
    """Return the names, in lower case, that a row's name may stand for. Spreadsheets turn 734 into 0734 or 734.0."""
    number = _WHOLE_NUMBER.fullmatch(name)
    if number and not _MAYBE_THOUSANDS.fullmatch(name):
        return {name, str(int(number[1]))}
    return {name.casefold()}
