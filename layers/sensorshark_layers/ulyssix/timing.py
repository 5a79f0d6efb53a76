"""When each sample of a packet was taken."""

from sensorshark_layers.core.options import Options
from sensorshark_layers.core.problem import Problem, note, warning
from sensorshark_layers.core.times import DAY, MINUTE, SECOND
from sensorshark_layers.ulyssix.clock import LONGEST_YEAR, SAME_YEAR, candidate_years, nearest, read_stamp

WORDS_SWAPPED = note("ulyssix.time_words", "The time's two words are in the table's order, not the appendix's")
TAGS_A_DAY_LATE = note("ulyssix.day_offset", "The time tags lie one day after the header's time")
NO_CLOCK = note("ulyssix.no_clock", "Day 0: the sender's clock is not set, so the capture's time is used")
BAD_STAMP = warning("ulyssix.time", "The packet's time is not a valid BCD time")
BAD_TAG = warning("ulyssix.time_tag", "A time tag is not a time of year; the header's time is used")

DAY_OFFSET_TOLERANCE = MINUTE


class Timing:
    """Resolves the header's time and the tags of one packet, and collects what is odd about them."""

    def __init__(self, stamp: int, received: int, options: Options) -> None:
        self._received = received
        self._new_years = candidate_years(received, options["ulyssix.year"])
        self._header, swapped = read_stamp(stamp, options["ulyssix.time_words"])
        self._header_time = self._header.since_new_year if self._header else 0
        self._first_tag = True
        self.problems: list[Problem] = [WORDS_SWAPPED] if swapped else []
        self.packet_time = received
        self._usual = (0, 0, 0)
        """Tags in this range count from that New Year."""
        if self._header is None:
            self.problems.append(BAD_STAMP)
        elif self._header.day == 0:
            self.problems.append(NO_CLOCK)
        else:
            self.packet_time = nearest(self._header_time, self._new_years, received)

    def of_tag(self, tag: float) -> int:
        """Float tags are seconds and integer tags microseconds."""
        micros = tag if isinstance(tag, int) else tag * SECOND
        earliest, latest, new_year = self._usual
        if earliest <= micros < latest:
            return new_year + round(micros)
        if not 0 <= micros < LONGEST_YEAR:  # NaN too
            if BAD_TAG not in self.problems:
                self.problems.append(BAD_TAG)
            return self.packet_time
        since_new_year = round(micros)
        if self._header is not None:
            after_header = since_new_year - self._header_time
            if self._header.day == 0 and since_new_year < DAY:
                return self._received + after_header
            if self._first_tag and self._header.day and abs(after_header - DAY) < DAY_OFFSET_TOLERANCE:
                self.problems.append(TAGS_A_DAY_LATE)
        self._first_tag = False
        time = nearest(since_new_year, self._new_years, self._received)
        if (
            abs(time - self._received) < SAME_YEAR - DAY
            and DAY < since_new_year < LONGEST_YEAR - DAY
            and self._header
            and self._header.day
        ):
            self._usual = (since_new_year - DAY, since_new_year + DAY, time - since_new_year)
        return time
