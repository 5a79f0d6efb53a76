"""The trees that `-V` and JSON print are the whole trees of the TUI, less the byte ranges."""

from random import Random

import numpy as np
import pytest

from sensorshark.readings.names_file import read_names
from sensorshark.tree import builder
from sensorshark_layers.core.times import HOUR
from tests.fuzz.invariants import check_printing
from tests.support import SAMPLES, analyse_file, udp, ulyssix, write_capture

SEED = 1
VALUES = [0.0, -0.0, 1.0, 8.04, 1e30, -2.5e-9, float("nan"), float("inf")]


def check_all(analysed, random):
    for batch in analysed.batches:
        check_printing(batch, np.array([row for row in range(min(len(batch), 120)) if random.random() < 0.7], np.int64))


@pytest.mark.parametrize("sample", ["alert2", "gpayload", "isn", "ulyssix", "vscp"])
def test_the_samples_print_alike(sample):
    check_all(analyse_file(SAMPLES / f"{sample}.pcapng", names=read_names(SAMPLES / "names.csv")), Random(SEED))


def test_readings_in_bulk_print_alike_among_losses_copies_and_odd_values(tmp_path, monkeypatch):
    monkeypatch.setattr(builder, "_BYTES_AT_ONCE", 2000)
    random, counter, frames = Random(SEED), 0, []
    for _ in range(100):
        counter += random.choice([0, 1, 1, 1, 1, 3])
        samples = {name: random.choices(VALUES, k=random.choice([0, 1, 2, 5, 101])) for name in ("EGT", "Oil", "A\tB")}
        frames.append(udp(ulyssix(counter, **samples)))
    (tmp_path / "names.csv").write_text("protocol,source,name,label,scale,unit\nulyssix,*,Oil,EGT,0.1,°C\n", "utf-8")
    path = write_capture(tmp_path / "a.pcapng", frames, step=HOUR // 2)  # the later ones are noted as replayed
    check_all(analyse_file(path, names=read_names(tmp_path / "names.csv")), random)
