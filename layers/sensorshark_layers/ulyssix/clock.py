"""Ulyssix time: a BCD day and time in the header, and tags counted from New Year. Neither names the year."""

from collections.abc import Sequence
from datetime import datetime
from functools import cache, lru_cache
from typing import Any, NamedTuple, Self

from sensorshark_layers.core.times import DAY, HOUR, MINUTE, SECOND, in_utc, to_datetime, to_micros

LONGEST_YEAR = 367 * DAY
"""The limit of a time tag: a leap year, and the day by which some senders' tags run ahead."""

APPENDIX, TABLE = "appendix", "table"
"""The two orders of the time's 32-bit words. The specification gives one in its appendix, and one in a table."""


class PacketTime(NamedTuple):
    """The header's time. 1 January is day 1; day 0 means that the sender has no clock."""

    day: int
    hour: int = 0
    minute: int = 0
    second: int = 0
    microsecond: int = 0

    @classmethod
    def of(cls, moment: datetime) -> Self:
        moment = in_utc(moment)
        return cls(moment.timetuple().tm_yday, moment.hour, moment.minute, moment.second, moment.microsecond)

    @classmethod
    @lru_cache(maxsize=4)  # a packet's stamp is read for its readings, and again for its tree
    def from_bcd(cls, stamp: int) -> Self | None:
        """Return the time in a stamp whose words are in the appendix's order, or None if it is no valid time."""
        digits = f"{stamp:016x}"
        if not digits.isdigit():
            return None
        time = cls(int(digits[8:12]), int(digits[12:14]), int(digits[14:]), int(digits[:2]), int(digits[2:8]))
        return time if time.day <= 366 and time.hour < 24 and time.minute < 60 and time.second <= 60 else None

    def to_bcd(self) -> int:
        return int(f"{self.second:02}{self.microsecond:06}{self.day:04}{self.hour:02}{self.minute:02}", 16)

    @property
    def since_new_year(self) -> int:
        """The microseconds since the year began."""
        of_day = self.hour * HOUR + self.minute * MINUTE + self.second * SECOND + self.microsecond
        return max(self.day - 1, 0) * DAY + of_day

    def __str__(self) -> str:
        return f"day {self.day:03} {self.hour:02}:{self.minute:02}:{self.second:02}.{self.microsecond:06}"


def swap_words(stamp: int) -> int:
    return stamp >> 32 | (stamp & 0xFFFF_FFFF) << 32


def read_stamp(stamp: int, orders: Sequence[str] = (APPENDIX, TABLE)) -> tuple[PacketTime | None, str | None]:
    """Return the header's time in the first word order that gives a valid one, and that order, or two Nones."""
    for order in orders:
        if time := PacketTime.from_bcd(stamp if order == APPENDIX else swap_words(stamp)):
            return time, order
    return None, None


def only_order(stamp: int) -> str | None:
    """Return the word order in which a stamp is a valid time, or None if it is in both or in neither."""
    valid = [order for order in (APPENDIX, TABLE) if read_stamp(stamp, (order,))[0]]
    return valid[0] if len(valid) == 1 else None


@cache
def new_year(year: int) -> int:
    """Return when a year begins, in Unix microseconds."""
    return to_micros(datetime(year, 1, 1))


def latest_time(received: Any, lead: int | None) -> Any:
    """Return the latest time that a packet could plausibly carry, for one time of receipt or an array of them.

    It decides the packet's year. `lead` is how far the year that the user gave puts the first packet after its time of
    receipt, or None if the user gave none.
    """
    return received + (DAY if lead is None else lead + LONGEST_YEAR // 2)


def year_of(since_new_year: int, latest: int) -> int:
    """Return the last year in which this time of year is not after `latest`, but no year before 1970."""
    year = to_datetime(latest).year
    if new_year(year) + since_new_year > latest:
        year -= 1
    return max(year, 1970)
