from unittest.mock import patch

from hypothesis import given
from hypothesis import strategies as st

from sensorshark_layers.core import memory
from sensorshark_layers.core.memory import FrameTable

FRAMES, KEYS = range(1, 12), "abc"


ENTRIES = st.tuples(st.sampled_from(FRAMES), st.sampled_from(KEYS), st.integers(-9, 2**62))


@given(st.lists(st.lists(ENTRIES)), st.integers(1, 12))
def test_a_table_reads_as_a_dictionary_from_where_it_forgot(stretches, kept_from):
    table, expected = FrameTable(1), {}
    for entries in stretches:
        with patch.object(memory, "_FEWEST_STORED", 1):
            table.move_to(lambda data: lambda: data)
        for frame, key, value in entries:
            table.set(frame, key, value)
            expected[frame, key] = (value,)
    table.forget_before(kept_from)
    places = [(frame, key) for frame in FRAMES[kept_from - 1 :] for key in KEYS]
    assert [table.get(*place) for place in places] == [expected.get(place) for place in places]
