"""Giving made-up readings straight to the ledger, without a format."""

from itertools import pairwise
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from sensorshark.capture.fed import FedCapture
from sensorshark.capture.records import Interface, LinkType
from sensorshark.network.frame_range import FrameRange
from sensorshark.readings.calendar import Calendar
from sensorshark.readings.names import Names
from sensorshark.series.catalogue import Catalogue
from sensorshark.series.entries import Entries
from sensorshark.series.keeper import Intake
from sensorshark.series.ledger import Ledger
from sensorshark_layers.core.columns import ReadingTable
from sensorshark_layers.core.reading import Reading, Series, Traits
from sensorshark_layers.core.times import SECOND
from tests.support import NOON


def series(name="x", source="site", unit=None, **traits):
    return Series("test", source, name, unit, traits=Traits(**traits))


def at(seconds):
    """Return the instant that lies so many seconds after noon. None stands for a frame without a time."""
    return 0 if seconds is None else NOON + round(seconds * SECOND)


class Sent(NamedTuple):
    """One reading. Without `seconds` of its own it has the time of its frame."""

    series: Series
    value: float | None = 1
    seconds: float | None = None
    text: str | None = None
    passes: bool = True


def intakes(frames, size, fresh=()):
    """Yield batches of `size` frames. A frame is its seconds and its readings. Overlapping files begin at `fresh`."""
    catalogue = Catalogue(Names())
    with FedCapture("test") as capture:
        for seconds, *_ in frames:
            capture.add(Interface(LinkType.ETHERNET), at(seconds) * 1000, bytes(14), None)
        capture.source.stop()
        while not capture.complete:
            capture.scan()
        capture.fresh_starts = list(fresh)
        for first, stop in pairwise(sorted({*range(1, len(frames) + 1, size), *fresh, len(frames) + 1})):
            numbers, readings, passes = [], [], []
            for number in range(first, stop):
                seconds, *sent = frames[number - 1]
                for one in sent:
                    numbers.append(number)
                    time = at(seconds if one.seconds is None else one.seconds)
                    readings.append(Reading(one.series, time, one.value, one.text))
                    passes.append(one.passes)
            span = FrameRange(capture, first, stop - 1)
            entries = Entries(ReadingTable.of(numbers, readings), np.array(passes, bool), span)
            every_frame = np.ones(stop - first, bool)
            yield Intake(
                SimpleNamespace(frames=span, router=SimpleNamespace(routes=[])), entries, every_frame.copy, catalogue
            )


class Kept(NamedTuple):
    """All that a keeper has found, in an order that does not depend on the batches."""

    events: list
    alarms: list
    steps: list
    hearings: list

    @property
    def told(self):
        return [(event.origin.frame, event.text) for event in self.events]

    @property
    def warned(self):
        return [(alarm.origin.frame, alarm.problem.message) for alarm in self.alarms]

    @property
    def amounts(self):
        return [step[0] for step in self.steps]


def _kept_in_batches(keeper, frames, size, fresh):
    ledger, found = Ledger([keeper], Calendar()), []
    for intake in intakes(frames, size, fresh):
        found.append(ledger.add(intake))
        ledger.pending()  # asking must change nothing
    found.append(ledger.pending())
    heard = [one for facts in found for one in facts.hearings]
    return Kept(
        sorted(event for facts in found for event in facts.events),
        sorted((alarm for facts in found for alarm in facts.alarms), key=lambda alarm: alarm[:2]),
        [step for facts in found for one in facts.increases for step in one.steps.tolist()],
        sorted(
            (one.source, *row) for one in heard for row in np.column_stack((one.time, one.gap, one.passes)).tolist()
        ),
    )


def kept(keeper, frames, fresh=(), sizes=(1, 3)):
    """Return what a keeper finds in the frames, which must be the same in one batch and in batches of these sizes."""
    whole = _kept_in_batches(keeper, frames, len(frames), fresh)
    for size in sizes:
        assert _kept_in_batches(keeper, frames, size, fresh) == whole
    return whole
