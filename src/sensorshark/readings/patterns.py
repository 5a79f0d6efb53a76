"""Choosing series with `--series`."""

from fnmatch import fnmatchcase
from functools import lru_cache


@lru_cache(maxsize=2**14)
def matching(patterns: tuple[str, ...], source: str, name: str, address: str | None = None) -> tuple[str, ...]:
    """Return the patterns that match a series' `name`, its `source/name` or its `address/name`, in any letter case."""
    spellings = (name.casefold(), f"{source}/{name}".casefold(), f"{address or source}/{name}".casefold())
    return tuple(
        pattern
        for pattern in patterns
        if any(pattern.casefold() == one or fnmatchcase(one, pattern.casefold()) for one in spellings)
    )
