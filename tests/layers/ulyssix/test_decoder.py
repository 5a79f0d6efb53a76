import math
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensorshark_layers.core.times import to_micros
from sensorshark_layers.ulyssix import PacketTime, Ulyssix, UlyssixParameter
from sensorshark_layers.ulyssix.clock import swap_words
from tests.fuzz.invariants import check_bulk
from tests.support import analyse, udp

NOON = PacketTime(60, 12)
NOON_TAG = 59 * 86_400 + 43_200.0


def packet(counter=0, samples=(1.0,), timestamp=NOON, **fields):
    return udp(
        Ulyssix(counter=counter, timestamp=timestamp, parameters=[UlyssixParameter(samples=list(samples))], **fields)
    )


@pytest.mark.parametrize(
    ("counters", "codes"),
    [
        ([0, 1, 2], []),
        ([2**32 - 1, 0, 1], []),
        ([0, 1, 4], [(3, "ulyssix.lost")]),
        ([2**32 - 2, 1], [(2, "ulyssix.lost")]),
        ([5, 6, 6, 7], [(3, "ulyssix.duplicate")]),
        ([0, 2, 1, 3], [(2, "ulyssix.reordered"), (3, "ulyssix.reordered")]),
        ([0, 3, 1, 4], [(2, "ulyssix.lost"), (3, "ulyssix.reordered")]),
        ([5000, 5001, 0, 1], [(3, "ulyssix.restart")]),
        ([4_000_000_000, 0], [(2, "ulyssix.restart")]),
    ],
)
def test_loss_is_told_from_duplicates_reordering_and_restarts(counters, codes):
    assert analyse(map(packet, counters)).codes == codes


def test_a_restart_repeats_counters_with_other_times():
    assert analyse([packet(0), packet(1), packet(0, timestamp=PacketTime(60, 12, 1))]).codes == [(3, "ulyssix.restart")]


def test_without_any_time_the_samples_tell_a_restart_from_a_duplicate():
    def unset(counter, value):
        return udp(Ulyssix(counter=counter, parameters=[UlyssixParameter(samples=[value])]))

    found = analyse([unset(0, 1.0), unset(1, 2.0), unset(1, 2.0), unset(0, 3.0), unset(1, 4.0)])
    assert [reading.value for reading in found.fresh] == [1, 2, 3, 4]


def test_senders_count_separately():
    payloads = [Ulyssix(counter=counter, timestamp=NOON) for counter in (1, 50, 2, 51)]
    assert analyse(udp(payload, source_port=40_000 + at % 2) for at, payload in enumerate(payloads)).codes == []


def test_loss_is_counted_and_duplicates_are_flagged():
    found = analyse(map(packet, [0, 4, 4]))
    assert found.message("ulyssix.lost") == "3 packets lost: the counter went from 0 to 4"
    assert [reading.series.quality for reading in found.readings] == [None, None, "DUPLICATE"]


@pytest.mark.parametrize(
    ("fields", "options", "time", "codes"),
    [
        ({}, [], "2026-03-01T12:00:00.000000Z", []),
        ({"samples": [(1.0, NOON_TAG + 0.25)]}, [], "2026-03-01T12:00:00.250000Z", []),
        ({"samples": [(1, int(NOON_TAG) * 10**6 + 7)], "integer": 1}, [], "2026-03-01T12:00:00.000007Z", []),
        ({"samples": [(1.0, NOON_TAG + 86_400)]}, [], "2026-03-02T12:00:00.000000Z", ["ulyssix.day_offset"]),
        ({"samples": [(1.0, math.inf)]}, [], "2026-03-01T12:00:00.000000Z", ["ulyssix.time_tag"]),
        ({"timestamp": PacketTime(0, 0, 5)}, [], "2026-03-01T12:00:00.000000Z", ["ulyssix.no_clock"]),
        ({"timestamp": 2**64 - 1}, [], "2026-03-01T12:00:00.000000Z", ["ulyssix.time"]),
        (
            {"timestamp": swap_words(PacketTime(60, 11, 59, 59, 999_999).to_bcd())},
            [],
            "2026-03-01T11:59:59.999999Z",
            ["ulyssix.time_words"],
        ),
        ({"timestamp": swap_words(NOON.to_bcd())}, ["ulyssix.time_words:table"], "2026-03-01T12:00:00.000000Z", []),
        ({}, ["ulyssix.year:2024"], "2024-02-29T12:00:00.000000Z", []),
    ],
)
def test_times(fields, options, time, codes):
    found = analyse([packet(**fields)], options=options)
    assert (found.times, [code for _, code in found.codes]) == ([time], codes)
    check_bulk(found)


def test_the_year_is_the_one_nearest_the_capture():
    found = analyse([packet(timestamp=PacketTime(365, 23, 59, 59))], start=to_micros(datetime(2027, 1, 1)))
    assert found.times == ["2026-12-31T23:59:59.000000Z"]


def test_values_that_a_float_cannot_hold_become_text():
    found = analyse([packet(0, [math.nan, -math.inf]), packet(1, [2**53 + 1, 2**60], integer=1)])
    assert [(reading.value, reading.text) for reading in found.readings] == [
        (None, "NaN"),
        (None, "-Infinity"),
        (2.0**53, "9007199254740993"),
        (2.0**60, None),
    ]


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"names": ["a", "b"]}, "ulyssix.names"),
        ({"sample_count": 5}, "ulyssix.sample_count"),
        ({"payload_size": 99}, "ulyssix.payload_size"),
        ({"end_marker": bytes(8)}, "ulyssix.end_marker"),
        ({"packet_type": 1}, "ulyssix.packet_type"),
    ],
)
def test_a_wrong_header_field_is_named_and_the_samples_are_kept(fields, code):
    found = analyse([packet(**fields)])
    assert (found.faults, found.values) == ([(1, code)], [1])


def test_a_wrong_count_in_a_whole_packet_gives_no_readings():
    found = analyse(
        [
            udp(
                Ulyssix(
                    timestamp=NOON,
                    parameters=[UlyssixParameter(count=9, samples=[1.0]), UlyssixParameter(samples=[2.0])],
                )
            )
        ]
    )
    assert (found.faults, found.values) == ([(1, "ulyssix.truncated")], [])


@st.composite
def any_packet(draw):
    integer, tagged = draw(st.booleans()), draw(st.booleans())
    value = st.integers(-(2**63), 2**63 - 1) if integer else st.floats(width=32)
    seconds = st.sampled_from([NOON_TAG, NOON_TAG + 0.0123456, NOON_TAG + 86_400, 0.0, 1e12])
    sample = st.tuples(value, seconds.map(lambda tag: int(tag * 1e6)) if integer else seconds) if tagged else value
    runs = draw(st.lists(st.lists(sample, max_size=3), max_size=3))
    layer = Ulyssix(
        counter=draw(st.integers(0, 6)),
        integer=integer,
        time_tagged=tagged,
        names=draw(st.sampled_from([None, ["a", "b", "c"][: len(runs)], ["x", "y", "z"][: len(runs)], ["a"]])),
        timestamp=draw(
            st.sampled_from([NOON, NOON, swap_words(PacketTime(60, 12, 0, 59).to_bcd()), PacketTime(250), 0])
        ),
        parameters=[UlyssixParameter(samples=run) for run in runs],
    )
    return udp(layer, source_port=draw(st.sampled_from([40_000, 40_001])))


@given(st.lists(any_packet(), min_size=1, max_size=8))
def test_the_fast_path_gives_what_the_layers_give(frames):
    check_bulk(analyse(frames))


@given(st.lists(st.integers(0, 8), min_size=1, max_size=12))
def test_counters_are_followed_alike_in_bulk_and_one_by_one(counters):
    from sensorshark_layers.ulyssix.sequence import Sequence

    sequence = Sequence({})
    irregular = [at for at, counter in enumerate(counters, 1) if sequence.observe(at, counter, 1, lambda: False)]
    assert [number for number, _ in analyse(map(packet, counters)).codes] == irregular


def test_a_packet_up_to_a_thousand_places_late_is_no_loss_and_an_old_one_is_a_copy():
    found = analyse(map(packet, [0, *range(2, 1001), 1, 926]))
    assert (found.faults, found.codes[-1], len(found.fresh)) == ([], (1002, "ulyssix.duplicate"), 1001)


def test_data_is_not_dated_long_after_its_capture():
    october = to_micros(datetime(2026, 10, 1))
    assert analyse([packet()], start=october).times == ["2026-03-01T12:00:00.000000Z"]
    leap_day = analyse([packet(timestamp=PacketTime(366, 12))])
    assert (leap_day.times, len(leap_day.codes)) == (["2026-03-01T12:00:00.000000Z"], 1)


def test_one_packet_does_not_settle_a_senders_word_order():
    fits_one_order, fits_both = PacketTime(60, 11, 59, 59, 999_999).to_bcd(), NOON.to_bcd()
    stamps = [swap_words(fits_one_order), *[fits_one_order] * 4, fits_both]
    found = analyse(packet(at, timestamp=stamp) for at, stamp in enumerate(stamps))
    assert found.times[-1] == "2026-03-01T12:00:00.000000Z"
