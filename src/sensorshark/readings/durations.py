"""Lengths of time, as people write and read them."""

import re
from decimal import Decimal

from sensorshark_layers.core.times import DAY, HOUR, MINUTE, SECOND

_UNITS = {"us": 1, "ms": 1000, "": SECOND, "s": SECOND, "m": MINUTE, "min": MINUTE, "h": HOUR, "d": DAY}
_ROUNDS_TO_ONE = 0.9995
_DURATION = re.compile(r"(\d{1,9}(?:[.,]\d{1,9})?) ?([a-z]*)", re.ASCII)


def parse_duration(text: str) -> int:
    """Return the microseconds of a length of time such as `5min`. Raise ValueError if the text is not one."""
    found = _DURATION.fullmatch(text.strip().lower())
    micros = Decimal(found[1].replace(",", ".")) * _UNITS.get(found[2], 0) if found else 0
    if not 0 < micros < 10_000 * DAY or micros % 1:
        raise ValueError(f"'{text}' is not a length of time such as 100ms, 5min or 1h")
    return int(micros)


def duration(micros: float) -> str:
    """Return a length of time as text, in a unit that suits its size."""
    for unit, size, least in (("d", DAY, 2), ("h", HOUR, 2), ("min", MINUTE, 2), ("s", SECOND, _ROUNDS_TO_ONE)):
        if micros >= least * size:
            return f"{micros / size:.1f} {unit}"
    return f"{micros / 1000:.3g} ms" if micros > 0 else "0"
