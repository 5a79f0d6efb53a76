"""What fields state about themselves, and what filters make of that."""

import pytest

from sensorshark.expressions.syntax import FilterError
from sensorshark.fields.field import Cost
from sensorshark.fields.registry import all_fields, find_field
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.series.facts import Code


def test_the_listed_field_is_the_one_that_a_filter_finds():
    assert all(find_field(name) is field and field.name == name for name, field in all_fields().items())


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("ip.src", Cost.HEADERS),
        ("reading.value", Cost.BULK),
        ("vscp.class", Cost.EACH_FRAME),
        ("dns.a", Cost.EACH_FRAME),
    ],
)
def test_a_field_states_its_cost(name, cost):
    assert find_field(name).cost is cost


@pytest.mark.parametrize(
    ("text", "needs_it"),
    [
        ("tcp.stream == 1", True),
        ("not (udp and expert)", True),
        ("frame.time_relative * 2 > 1", True),
        ("ulyssix.time", True),
        ("udp.port == 1 or reading.value > 2", False),
        ("reading.name == expert", False),
        ('mqtt.topic == "tcp.stream"', False),
    ],
)
def test_only_a_filters_fields_decide_whether_it_needs_the_whole_past(text, needs_it):
    assert DisplayFilter(text).needs_all_history is needs_it


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("expert.code == source.silent", {Code.SILENT}),
        ('not expert.code in {"reading.limit", "reading.clock"}', {Code.LIMIT, Code.CLOCK}),
        ('lower(expert.code) matches "reading.order|source.silent"', {Code.ORDER, Code.SILENT}),
        ('mqtt.topic == "source.silent"', set()),
    ],
)
def test_the_problems_of_series_are_looked_for_only_where_a_filter_could_see_them(text, codes):
    assert set(DisplayFilter(text).series_codes) == codes


@pytest.mark.parametrize("text", ["len(ip.ttl) > 1", "len(reading.value) > 1", "abs(reading.name) > 1"])
def test_a_function_refuses_a_field_of_the_wrong_type(text):
    with pytest.raises(FilterError, match="takes"):
        DisplayFilter(text)
