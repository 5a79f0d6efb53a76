"""The fuzz targets on cut and mutated samples, and on every input that fuzzing once broke them with."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.fuzz import seeds
from tests.fuzz.targets import TARGETS, WAYS
from tests.support import SAMPLES, analyse, udp

FINDINGS = sorted((Path(__file__).parent / "findings").iterdir())

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@st.composite
def damaged(draw, sound):
    data = bytearray(draw(st.sampled_from(sound)))
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, max(len(data) - 1, 0)))
        data[at : at + draw(st.sampled_from([0, 1, 1, 1, 4, len(data)]))] = draw(st.binary(max_size=2))
    return bytes(data)


@pytest.mark.parametrize("name", TARGETS)
def test_invariants_hold_for_sound_and_damaged_samples(name):
    sound = TARGETS[name].seeds()

    @given(damaged(sound))
    def check(data):
        TARGETS[name].run(data)

    for data in sound:
        TARGETS[name].run(data)
    check()


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("*.pcapng")), ids=lambda path: path.stem)
def test_invariants_hold_for_damaged_sample_captures(sample):
    @settings(max_examples=15)
    @given(damaged([sample.read_bytes()[:2500]]))
    def check(data):
        TARGETS["containers"].run(data)

    check()


@pytest.mark.parametrize("finding", FINDINGS, ids=lambda path: path.name)
def test_invariants_hold_for_what_fuzzing_found(finding):
    TARGETS[finding.name.partition("-")[0]].run(finding.read_bytes())


@pytest.mark.parametrize("name", ["ulyssix", "alert2", "gpayload", "vscp"])
def test_a_damaged_datagram_does_not_change_the_next(name):
    *_, first, second = seeds.simulated(name, 2)
    options = ["gpayload.format:df1.2", "gpayload.address_size:2"]

    def last_readings(*payloads):
        found = analyse(map(udp, payloads), f"udp.port==6000,{name}", options=options).numbered_readings
        return [(reading.series.name, reading.value) for number, reading in found if number == len(payloads)]

    expected = last_readings(second)

    @given(damaged([first]))
    def check(data):
        assert last_readings(data, second) == expected

    assert expected
    check()


def test_a_damaged_isn_frame_does_not_change_the_next():
    descriptor, update, _ = list(seeds.isn_units())[2]

    @given(damaged([update]))
    def check(data):
        assert WAYS["isn"][0].analyse([descriptor, data, update]).values[-1] == int.from_bytes(b"ab", "little") / 10

    check()
