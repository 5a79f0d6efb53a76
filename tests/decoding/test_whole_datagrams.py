"""A datagram that is one whole message goes round the splitter, and must read as if it had gone through."""

from hypothesis import given
from hypothesis import strategies as st

from sensorshark.decoding.splitter import Splitter, StreamPiece
from sensorshark_layers.core.message import Carrier, Endpoint, Flow, Message
from sensorshark_layers.isn.framing import UnitFraming, in_frame

FLOW = Flow(Carrier.UDP, Endpoint("192.0.2.1", 1), Endpoint("192.0.2.2", 2))
UPDATE = b"\x7f\x01\x02\x03"
FRAMED = in_frame(UPDATE)
DATAGRAMS = st.sampled_from([UPDATE, FRAMED, FRAMED * 2, FRAMED[:3], FRAMED[3:], b"\0"]) | st.binary(min_size=1)


@given(st.lists(DATAGRAMS, max_size=8), st.booleans())
def test_going_round_the_splitter_changes_nothing(datagrams, in_step):
    fed, spared = (Splitter(UnitFraming(), FLOW, in_step) for _ in range(2))
    for frame, data in enumerate(datagrams, 1):
        piece = StreamPiece(frame, frame, data, 0)
        whole = [(frame, Message(frame, frame, FLOW, data))]
        assert (whole if spared.is_one_message(data) else list(spared.feed(piece))) == list(fed.feed(piece))
        assert spared.undecided_from == fed.undecided_from
    assert list(spared.interrupt(None)) == list(fed.interrupt(None))
