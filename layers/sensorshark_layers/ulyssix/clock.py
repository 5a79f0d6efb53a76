"""Ulyssix time: a BCD day and time in the header, and tags counted from New Year. Neither names the year."""

from datetime import datetime
from functools import cache
from typing import NamedTuple, Self

from sensorshark_layers.core.times import DAY, HOUR, MINUTE, SECOND, to_datetime, to_micros

LONGEST_YEAR = 367 * DAY
"""A leap year, and the day by which some senders' tags run ahead."""

SAME_YEAR = 150 * DAY
"""A time this near to the capture's is nearer than it would be in any other year."""


class PacketTime(NamedTuple):
    """The header's time. 1 January is day 1; day 0 means that the sender has no clock."""

    day: int
    hour: int = 0
    minute: int = 0
    second: int = 0
    microsecond: int = 0

    @classmethod
    def of(cls, moment: datetime) -> Self:
        return cls(moment.timetuple().tm_yday, moment.hour, moment.minute, moment.second, moment.microsecond)

    @classmethod
    def from_bcd(cls, stamp: int) -> Self | None:
        """Read in the word order of the specification's appendix. None if that is no time."""
        digits = f"{stamp:016x}"
        if not digits.isdigit():
            return None
        time = cls(int(digits[8:12]), int(digits[12:14]), int(digits[14:]), int(digits[:2]), int(digits[2:8]))
        return time if time.day <= 366 and time.hour < 24 and time.minute < 60 and time.second <= 60 else None

    def to_bcd(self) -> int:
        return int(f"{self.second:02}{self.microsecond:06}{self.day:04}{self.hour:02}{self.minute:02}", 16)

    @property
    def since_new_year(self) -> int:
        of_day = self.hour * HOUR + self.minute * MINUTE + self.second * SECOND + self.microsecond
        return max(self.day - 1, 0) * DAY + of_day

    def __str__(self) -> str:
        return f"day {self.day:03} {self.hour:02}:{self.minute:02}:{self.second:02}.{self.microsecond:06}"


def swap_words(stamp: int) -> int:
    return stamp >> 32 | (stamp & 0xFFFF_FFFF) << 32


def read_stamp(stamp: int, order: str = "auto") -> tuple[PacketTime | None, bool]:
    """The header's time, and whether its word order had to be guessed."""
    if order == "table":
        return PacketTime.from_bcd(swap_words(stamp)), False
    time = PacketTime.from_bcd(stamp)
    if time is None and order == "auto":
        time = PacketTime.from_bcd(swap_words(stamp))
        return time, time is not None
    return time, False


@cache
def new_year(year: int) -> int:
    return to_micros(datetime(year, 1, 1))


def candidate_years(received: int, year: int | None) -> list[int]:
    """The New Years that a time may be counted from."""
    if year is not None:
        return [new_year(year)]
    near = to_datetime(received).year
    return [new_year(candidate) for candidate in (near - 1, near, near + 1)]


def nearest(since_new_year: int, new_years: list[int], received: int) -> int:
    if len(new_years) == 1 or abs(new_years[1] + since_new_year - received) < SAME_YEAR:
        return new_years[len(new_years) // 2] + since_new_year
    return min((start + since_new_year for start in new_years), key=lambda time: abs(time - received))
