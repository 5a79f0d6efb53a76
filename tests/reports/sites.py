"""Simulated sites with planted faults: a flood-warning network, and a test aircraft. They build their own bytes."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import cycle
from random import Random

from sensorshark_layers.core.times import SECOND, to_datetime
from sensorshark_layers.ulyssix import PacketTime, Ulyssix, UlyssixParameter
from tests.reports.radio import lines as radio_lines
from tests.series.gauges import HOUR, MINUTE, receiver_line
from tests.series.substation import write_frames
from tests.support import NOON, udp

START = int(datetime(2026, 6, 1, tzinfo=UTC).timestamp())
NAMES = """protocol,source,name,label,scale,unit,low,high
alert2,*,sensor0,Rain,0.2,mm,,
alert2,*,sensor7,Stage,0.01,m,,4
alert2,*,sensor8,Battery,0.1,V,11.5,
"""
NEVER = (0, 0)


@dataclass
class Station:
    """One station's faults. Each pair is the hour at which a fault begins and the hour at which it ends."""

    silent: tuple = NEVER
    without_stage: tuple = NEVER
    stuck: tuple = NEVER
    flat_battery: tuple = NEVER
    flood: tuple = NEVER
    loses_every: int = 0
    clock_ahead: float = 0
    gains_a_day: float = 0
    paths: tuple = ((),)
    """The paths by which it is heard, each as its repeaters. This and what follows need a `Radio`."""
    loses_direct_path: tuple = NEVER
    place: float | None = None
    """Its second in the TDMA frame, if that is not the planned one."""
    moved: tuple = NEVER
    moves_by: float | None = None
    """How far it is from its place while it has `moved`. With None it transmits at random."""
    errors: tuple = ((),)
    """The symbols corrected in the blocks of its transmissions, which take these in turn."""


@dataclass
class Radio:
    """A TDMA plan of one frame a minute, with half a second for each station and five for each repeater."""

    repeaters: dict = field(default_factory=lambda: {4601: 50, 4602: 55, 4603: 45})
    """Each repeater's second in the frame."""
    down: dict = field(default_factory=dict)
    """By repeater, the pair of hours in which it is dead."""
    has_p_lines: bool = False
    has_paths: bool = True
    jitter: float = 0.004
    clock: Callable = lambda _: 0
    """How far the receiver's clock is ahead at each hour."""


@dataclass
class FloodNetwork:
    """Stations that report stage, battery and rain once an hour, and each minute in which their gauges tip."""

    seed: int = 1
    stations: int = 12
    hours: int = 72
    faults: dict = field(default_factory=dict)
    unrecorded: tuple = ()
    """The pairs of hours between which the recorder is down."""
    has_ids: bool = True
    spread: int = 3500
    """The stations' timed reports lie within so many seconds after the hour."""
    radio: Radio | None = None

    def __post_init__(self):
        self.random, self.tips = Random(self.seed), {}
        sent = (one for address in range(1001, 1001 + self.stations) for one in self._reports(address))
        lines = self._by_radio(list(sent)) if self.radio else (self._line(*one) for one in sent)
        self.lines = sorted(line for line in lines if not any(_during(gap, line.received) for gap in self.unrecorded))

    def write(self, path, lines=None):
        path.write_text("".join(line.text for line in (self.lines if lines is None else lines)))
        return path

    def _storm(self):
        """Return the times of the tips of one storm in the middle of the span."""
        time, tips = START + (self.hours // 2) * HOUR + self.random.randrange(HOUR), []
        for _ in range(self.random.randrange(10, 60)):
            tips.append(time := time + 1 + int(self.random.expovariate(1 / 200)))
        return tips

    def _line(self, time, address, pdu):
        return receiver_line(time + self.random.uniform(0.1, 0.4), address, pdu, is_repeated=False)

    def _by_radio(self, sent):
        """Yield the lines of the reports, each sent in its station's next slot and passed on in its repeaters'."""
        plan, transmissions = self.radio, defaultdict(list)
        for time, address, pdu in sent:
            station = self.faults.get(address, Station())
            place = (address - 1001) / 2 if station.place is None else station.place
            if _during(station.moved, time):
                place += self.random.uniform(0, MINUTE) if station.moves_by is None else station.moves_by
            for path in station.paths:
                heard = time + (place - time) % MINUTE
                for repeater in path:
                    heard += (plan.repeaters[repeater] - heard) % MINUTE
                outages = [plan.down.get(repeater, NEVER) for repeater in path] or [station.loses_direct_path]
                if not any(_during(hours, heard) for hours in outages):
                    sender = path[-1] if path else address
                    transmissions[round(heard, 3), sender].append((address, path if plan.has_paths else None, pdu))
        turns = {address: cycle(station.errors) for address, station in self.faults.items()}
        for (time, sender), pdus in sorted(transmissions.items()):
            received = time + 0.09 + self.random.uniform(0, plan.jitter) + plan.clock((time - START) / HOUR)
            errors = next(turns[sender]) if sender in turns else ()
            yield radio_lines(received, pdus, errors if plan.has_p_lines else None)

    def _reports(self, address):
        """Yield the time, the address and the PDU of each report that a station gets out."""
        random, station = self.random, self.faults.get(address, Station())
        slot = (address - 1001) * self.spread // self.stations + 1
        self.tips[address], reports = self._storm(), {START + hour * HOUR + slot: [] for hour in range(self.hours)}
        timed = set(reports)
        for tip in self.tips[address]:
            reports.setdefault(tip + (slot - tip) % MINUTE, []).append(tip)
        count = random.randrange(1000)
        for number, (time, tips) in enumerate(sorted(reports.items())):
            count += len(tips)
            rain = bytes([0, 0x12]) + count.to_bytes(2) + bytes(time - tip for tip in tips)
            body = bytes([2, len(rain)]) + rain + (self._levels(station, time) if time in timed else b"")
            stamp = round(time + station.clock_ahead + station.gains_a_day * (time - START) / (24 * HOUR))
            header = bytes([(number % 7 if self.has_ids else 7) << 4 | 4]) + (stamp % (12 * HOUR)).to_bytes(2)
            is_lost = station.loses_every and number % station.loses_every == 1
            if not (is_lost or _during(station.silent, time)):
                yield time, address, header + body

    def _levels(self, station, time):
        """Return a general report of the battery in tenths of a volt, and the stage in centimetres."""
        day = (time - START) / (24 * HOUR)
        battery = round(128 + 5 * math.sin(2 * math.pi * day))
        stage = round(80 + 10 * math.sin(day) + self.random.gauss(0, 2))
        values = bytes([8, 0x11, 106 if _during(station.flat_battery, time) else battery])
        if not _during(station.without_stage, time):
            stage = 150 if _during(station.stuck, time) else stage + 400 * _during(station.flood, time)
            values += bytes([7, 0x12]) + stage.to_bytes(2)
        return bytes([1, len(values)]) + values


def _during(hours, time):
    return START + hours[0] * HOUR <= time < START + hours[1] * HOUR


def flight(path, parameters=20, seconds=40, missing=None, stuck=None, lost=(), start=0):
    """Write a flight of ten packets a second. `missing` and `stuck` give parameters with their pairs of seconds."""
    random = Random(1)

    def packet(second):
        def has(fault, name):
            first, end = (fault or {}).get(name, NEVER)
            return first <= second < end

        names = [f"P{number}" for number in range(parameters)]
        return {name: 5.0 if has(stuck, name) else random.gauss(100, 10) for name in names if not has(missing, name)}

    packets = (None if counter in lost else packet(counter / 10) for counter in range(10 * seconds))
    return write_flight(path, packets, NOON + start * SECOND, SECOND // 10)


def write_flight(path, packets, start, step):
    """Write Ulyssix packets, each given as its parameters' values by name, or as None if it is lost."""
    frames = []
    for counter, values in enumerate(packets):
        if values is not None:
            sent = to_datetime(start + counter * step)
            time = PacketTime(sent.timetuple().tm_yday, sent.hour, sent.minute, sent.second, sent.microsecond)
            parameters = [UlyssixParameter(samples=[value]) for value in values.values()]
            packet = Ulyssix(counter=counter, timestamp=time, named=1, names=list(values), parameters=parameters)
            frames.append((start + counter * step, udp(packet)))
    return write_frames(path, frames)
