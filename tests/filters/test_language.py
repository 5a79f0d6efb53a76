import pytest

from sensorshark import SensorsharkError, limits
from sensorshark.expressions.parser import parse
from sensorshark.expressions.syntax import FilterError
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark_layers.alert2 import MANT
from tests.layers.alert2.samples import FIGURE_4_1
from tests.support import analyse, udp, ulyssix

FOUND = analyse(
    [
        udp(ulyssix(0, EGT=[850.0], Altitude=[1000.0])),
        udp(ulyssix(1, EGT=[880.0, 910.0], Altitude=[800.0])),
        udp(ulyssix(5, EGT=[700.0])),
        udp(bytes(MANT(source=731) / FIGURE_4_1), 7000),
        udp(b"a" * 40 + b"!", 9),
    ],
    "udp.port==7000,mant",
)


@pytest.mark.parametrize(
    ("text", "frames"),
    [
        ("ulyssix", [1, 2, 3]),
        ("not ulyssix", [4, 5]),
        ("mant.source", [4]),
        ("ulyssix.counter ge 1 && !(ulyssix.counter eq 5)", [2]),
        ("ulyssix.counter != 1", [1, 3]),
        ("ulyssix.counter in {0, 4..9}", [1, 3]),
        ("ulyssix.counter not in {0 1}", [3, 4, 5]),
        ("ulyssix.counter & 0x4", [3]),
        ("ulyssix.counter & 0b101 == 1", [2]),
        ("mant or ulyssix and ulyssix.counter == 5", [3, 4]),
        ('ulyssix.names contains "Alt"', [1, 2]),
        ("ulyssix.samples > 900", [1, 2]),
        ("mant.port == 0", [4]),
        ('mant.port == "self-report"', [4]),
        ('expert.code == "ulyssix.lost"', [3]),
        ("expert.severity >= warning", [3]),
        ('expert.message matches "^3 PACKETS"', [3]),
        ('reading.name == "EGT" and reading.value > 900', [2]),
        ('reading.name == "EGT" and ulyssix and reading.value > 900', [2]),
        ('reading.name == "Altitude" or reading.value < 10', [1, 2, 4]),
        ('reading.name in {"Altitude"} and not reading.value > 900', [2]),
        ("reading.source == 731", [4]),
        ("6500 < udp.dstport", [4]),
        ('lower(reading.name) == "egt" and reading.value * 2 > 1800', [2]),
        ("count(reading) == 3 and ulyssix", [2]),
        ("ulyssix.counter + 1 == frame.number", [1, 2]),
        ("ulyssix.counter / 0 == 0", []),
        ('_ws.col.Info contains "#5"', [3]),
        (r'udp.payload matches "\ba+!"', [5]),
        ('reading.protocol == "ulyssix" and reading.time >= "2026-03-01T12:00:01Z"', [2, 3]),
    ],
)
def test_selection(text, frames):
    assert FOUND.select(text) == frames


@pytest.mark.parametrize(
    ("text", "position", "cause"),
    [
        ("udp and ulyssix.countr == 1", 8, "ulyssix.counter"),
        ("udp.port ==", 11, ""),
        ("(udp", 4, ""),
        ("EGT > 900", 0, 'reading.name == "EGT" and reading.value > 900'),
        ("udp.payload[3-1] == 00", 11, "slice"),
        ("len(udp.port) == 2", 4, "text or bytes"),
        ("size(udp) == 2", 0, "no function"),
        ("udp.lenght + 1 == 2", 0, "udp.length"),
        ("udp.port == abc", 12, "abc"),
        ("ip.src == 10.0.0.0/40", 10, ""),
        ('reading.name matches "("', 21, ""),
    ],
)
def test_an_error_has_its_position(text, position, cause):
    with pytest.raises(FilterError) as raised:
        DisplayFilter(text)
    assert raised.value.position == position
    assert cause in raised.value.cause


@pytest.mark.parametrize(
    "text", ["udp or " * 1000 + "udp", "(udp or " * 100 + "udp" + ")" * 100, "!" * 100 + "udp"], ids=len
)
def test_length_and_nesting_are_limited(text):
    with pytest.raises(FilterError, match="limit"):
        DisplayFilter(text)


def test_a_regular_expression_cannot_run_for_ever(monkeypatch):
    monkeypatch.setattr(limits, "REGEX_SECONDS", 0.05)
    with pytest.raises(SensorsharkError, match="limit"):
        FOUND.select('udp.payload matches "^(a|aa|a)+$"')


@pytest.mark.parametrize("name", ["dns", "http.request", "alert2.time", "notes", "not.x", "and", "in", "eq", "a_1.2"])
def test_a_name_by_itself_is_parsed_as_the_grammar_would(name):
    assert parse(name) == parse(f"{name} ")
