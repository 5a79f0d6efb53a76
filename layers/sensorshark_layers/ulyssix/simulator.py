"""A take-off and climb-out, as a flight-test publisher would send it."""

import math
from collections.abc import Iterator
from itertools import count
from random import Random

from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.times import SECOND, to_datetime
from sensorshark_layers.core.traffic import Transmission, to_station
from sensorshark_layers.ulyssix.clock import new_year
from sensorshark_layers.ulyssix.layers import DEFAULT_PORT, Ulyssix, UlyssixParameter

PACKET_INTERVAL = SECOND // 5
SAMPLES_PER_PACKET = {"Altitude": 1, "Airspeed": 1, "Pitch": 2, "EGT": 1, "Vibration": 4}
ROTATION = 15.0
"""Seconds from brake release to lift-off."""


def _flight(name: str, seconds: float, random: Random) -> float:
    airborne = max(seconds - ROTATION, 0)
    match name:
        case "Altitude":
            return 410 + 9000 * (1 - math.exp(-airborne / 240)) + random.gauss(0, 0.6)
        case "Airspeed":
            return 185 * (1 - math.exp(-seconds / 14)) + abs(random.gauss(0, 0.3))
        case "Pitch":
            return 12 * (1 - math.exp(-airborne / 2)) * math.exp(-airborne / 300) + random.gauss(0, 0.1)
        case "EGT":  # overshoots 900 degrees soon after lift-off
            overshoot = 85 * math.exp(-(((seconds - 28) / 5) ** 2))
            return 520 + 320 * (1 - math.exp(-seconds / 5)) + overshoot + random.gauss(0, 0.8)
    return random.gauss(0, 0.08 if airborne else 0.3)


def climb_out(random: Random, start: int) -> Iterator[Transmission]:
    flow = to_station(Carrier.UDP, 10, 50010, DEFAULT_PORT)
    per_packet = sum(SAMPLES_PER_PACKET.values())
    for counter in count():
        time = start + counter * PACKET_INTERVAL
        moment = to_datetime(time)
        parameters = []
        for name, rate in SAMPLES_PER_PACKET.items():
            instants = [time + step * PACKET_INTERVAL // rate for step in range(rate)]
            samples = [
                (_flight(name, (instant - start) / SECOND, random), (instant - new_year(moment.year)) / SECOND)
                for instant in instants
            ]
            parameters.append(UlyssixParameter(samples=samples))
        packet = Ulyssix(
            counter=counter,
            names=list(SAMPLES_PER_PACKET),
            total_samples=(counter + 1) * per_packet,
            timestamp=moment,
            parameters=parameters,
        )
        yield Transmission(time + PACKET_INTERVAL, flow, bytes(packet))
