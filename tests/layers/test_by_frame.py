from hypothesis import given
from hypothesis import strategies as st

from sensorshark_layers.core.by_frame import FrameTable

FRAMES, KEYS = range(1, 12), "abc"


@given(st.lists(st.tuples(st.sampled_from(FRAMES), st.sampled_from(KEYS), st.integers(-9, 2**62))), st.integers(1, 12))
def test_a_table_reads_as_a_dictionary_from_where_it_forgot(entries, kept_from):
    table = FrameTable(1)
    for entry in entries:
        table.set(*entry)
    table.forget_before(kept_from)
    expected = {(frame, key): (value,) for frame, key, value in entries if frame >= kept_from}
    found = {(frame, key): table.get(frame, key) for frame in FRAMES[kept_from - 1 :] for key in KEYS}
    assert {place: value for place, value in found.items() if value} == expected
