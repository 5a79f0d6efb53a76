"""Writes the synthetic sites in captures/site: `python -m tests.reports.samples`."""

import gzip
import math
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from sensorshark_layers.core.times import DAY, SECOND
from tests.reports.sites import NAMES, FloodNetwork, Station, write_flight
from tests.support import NOON, SAMPLES

_FOR_GOOD = 999


def gauges():
    """Sixty stations for three days, with a break in the recording and five faults."""
    faults = {
        1007: Station(silent=(53, _FOR_GOOD)),
        1011: Station(flat_battery=(63, _FOR_GOOD)),
        1020: Station(stuck=(40, _FOR_GOOD)),
        1031: Station(loses_every=6),
        1040: Station(gains_a_day=25),
    }
    return FloodNetwork(stations=60, faults=faults, unrecorded=[(14, 17)])


def engine_run(run):
    """Yield 200 parameters twice a second for a minute. The second run starts later, runs hotter, and loses two."""
    random, ignition = Random(run), 4 + 6 * run
    for second in (half / 2 for half in range(120)):
        power = 1 - math.exp(-max(second - ignition, 0) / 8)
        values = {
            "Throttle": round(100 * power),
            "EGT_L": round(300 + (500 + 30 * run) * power + random.gauss(0, 2)),
            "EGT_R": round(300 + 520 * power + random.gauss(0, 2)),
        } | {f"SG{number:03}": number + random.randrange(2) for number in range(1, 198)}
        if run == 2 and second >= 41:
            del values["SG117"]
        if run == 2 and 20 <= second < 28:
            del values["SG042"]
        yield {name: float(value) for name, value in values.items()}


def main():
    (folder := SAMPLES / "site").mkdir(exist_ok=True)
    (folder / "gauges.csv").write_text(NAMES)
    with TemporaryDirectory() as drafts:
        written = [gauges().write(Path(drafts, "gauges.log"))]
        for run in (1, 2):
            path = Path(drafts, f"run{run}.pcapng")
            written.append(write_flight(path, engine_run(run), NOON + (run - 1) * DAY, SECOND // 2))
        for path in written:
            (folder / f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes(), mtime=0))


if __name__ == "__main__":
    main()
