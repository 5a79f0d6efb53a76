"""What happened: changes of state, controls with their outcome, limits and silences."""

from bisect import insort
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sensorshark.decoding.batch import Batch
from sensorshark.decoding.watching import Alarm, Limits
from sensorshark.reports.sensors import SensorKey, sensor_key
from sensorshark_layers.core.columns import Mask
from sensorshark_layers.core.decoder import Control, Decoder
from sensorshark_layers.core.reading import DUPLICATE, Kind, shown

STATE, CONTROL, LIMIT, SILENCE = "state", "control", "limit", "silence"


class Event(NamedTuple):
    time: int
    """The device's, where it gives one."""
    frame: int
    kind: str
    source: str
    name: str
    text: str


class Events:
    def __init__(self, most: int | None = None) -> None:
        self.in_order: list[Event] = []
        self.dropped = 0
        """The oldest, beyond the most that are kept."""
        self._most, self._limits = most, Limits()
        self._states: dict[SensorKey, tuple[int, str]] = {}

    def add(self, batch: Batch, silences: Iterable[Alarm], shown_frames: Mask | None = None) -> None:
        alarms = [*self._limits.add(batch), *silences]
        for event in (*self._changes(batch), *_controls(batch), *map(event_of, alarms)):
            if shown_frames is None or shown_frames[event.frame - batch.frames.start - 1]:
                self.add_one(event)
        if self._most and (surplus := len(self.in_order) - self._most) > 0:
            self.in_order, self.dropped = self.in_order[surplus:], self.dropped + surplus

    def add_one(self, event: Event) -> None:
        insort(self.in_order, event)

    def _changes(self, batch: Batch) -> Iterator[Event]:
        table = batch.readings.where(lambda series: series.kind is Kind.STATE and not series.has(DUPLICATE))
        for key, rows in table.grouped(sensor_key):
            ordered = table.take(rows[np.argsort(table.time[rows], kind="stable")])
            differs = (np.diff(ordered.value, prepend=np.nan) != 0) | (np.diff(ordered.key, prepend=-1) != 0)
            for frame, (series, time, value, text, _) in ordered.take(differs):
                state = shown(value, text, "") if series.is_valid else "invalid"
                since, before = self._states.get(key, (time, None))
                if state != before and time >= since:
                    self._states[key] = time, state
                    change = f"{before} → {state}" if before else f"is {state}"
                    yield Event(time, frame, STATE, series.source, series.name, change)


def event_of(alarm: Alarm) -> Event:
    return Event(
        alarm.time, alarm.frame, LIMIT if alarm.name else SILENCE, alarm.source, alarm.name, alarm.problem.message
    )


def _controls(batch: Batch) -> Iterator[Event]:
    told = set()
    for frame in batch.events:
        for one in batch.decoded(frame - batch.frames.start - 1):
            decoder = one.route.decoder
            if type(decoder).controls is not Decoder.controls:
                told.add(frame)
                is_copy = one.message.copy_of and not one.message.is_fanned_out
                yield from (
                    _event(frame, control._replace(series=batch.names.rename(control.series)))
                    for control in decoder.controls(one.message, one.packet)
                    if not is_copy
                )
    for frame, reading in batch.readings.where(
        lambda series: series.kind is Kind.COMMAND and not series.has(DUPLICATE)
    ):
        if frame not in told:
            yield _event(
                frame, Control(reading.series, reading.time, f"Set to {shown(reading.value, reading.text, '')}")
            )


def _event(frame: int, control: Control) -> Event:
    return Event(control.time, frame, CONTROL, control.series.source, control.series.name, control.outcome)
