"""The layers of the protocol class and of zones. The layouts are those of github.com/grodansparadis/vscp-classes."""

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scapy.layers.inet import IP, UDP
from scapy.packet import fuzz

from sensorshark_layers import vscp
from sensorshark_layers.vscp import VSCPCAN, VSCPData, VSCPFrame, VSCPMirror, VSCPZoneEvent, protocol
from tests.fuzz.invariants import check, check_view
from tests.layers.vscp.bus import START_UP, can, heard
from tests.support import analyse, hexed, rebuilt, udp


@pytest.mark.parametrize(
    ("layer", "fields", "vscp_type", "data"),
    [
        (vscp.VSCPControllerHeartbeat, {"guid_crc": 7, "unix_time": 1_767_225_600}, 1, "07 6955b900"),
        (vscp.VSCPNewNode, {"node": 5}, 2, "05"),
        (vscp.VSCPNewNode, {"node": 0x105}, 2, "0105"),
        (vscp.VSCPSetNickname, {"node": 5, "new_nickname": 7}, 6, "05 07"),
        (vscp.VSCPSetNickname, {"node": 5, "new_nickname": 0x107}, 6, "0005 0107"),
        (vscp.VSCPDropNickname, {"node": 5, "delay": 3}, 8, "05 00 03"),
        (vscp.VSCPDropNickname, {"node": 0x105}, 8, "0105 00 00"),
        (vscp.VSCPRegisterRead, {"node": 5, "register": 0x91}, 9, "05 91"),
        (vscp.VSCPRegisterRead, {"node": 0x105, "register": 0x91}, 9, "0105 91"),
        (vscp.VSCPRegisterResponse, {"register": 0x91, "register_value": 5}, 10, "91 05"),
        (vscp.VSCPRegisterWrite, {"node": 5, "register": 1, "register_value": 2}, 11, "05 01 02"),
        (vscp.VSCPResetPart, {"part": 3, "chunk": b"abcd"}, 23, "03 61626364"),
        (vscp.VSCPPageRead, {"node": 5, "register": 8, "count": 3}, 24, "05 08 03"),
        (vscp.VSCPPageWrite, {"node": 5, "register": 8, "register_value": [1, 2]}, 25, "05 08 0102"),
        (vscp.VSCPPageResponse, {"part": 1, "register_value": [1, 2]}, 26, "01 0102"),
        (
            vscp.VSCPServerResponse,
            {"capabilities": 0x8000, "address": "192.0.2.1", "port": 9598},
            28,
            "8000c0000201257e",
        ),
        (vscp.VSCPNodeRequest, {}, 31, ""),
        (vscp.VSCPMatrixInfo, {"rows": 10, "offset": 0, "page": 1}, 34, "0a 00 0001"),
        (vscp.VSCPDescriptionPart, {"part": 258, "chunk": b"<?"}, 36, "0102 3c3f"),
        (vscp.VSCPExtendedRead, {"node": 5, "page": 258, "register": 8}, 37, "05 0102 08"),
        (vscp.VSCPExtendedRead, {"node": 0x105, "page": 2, "register": 8, "count": 4}, 37, "0105 0002 08 04"),
        (vscp.VSCPExtendedWrite, {"node": 5, "page": 2, "register": 8, "register_value": [9]}, 38, "05 0002 08 09"),
        (vscp.VSCPExtendedResponse, {"part": 1, "page": 2, "register": 8, "register_value": [9]}, 39, "01 0002 08 09"),
        (vscp.VSCPEventInterest, {"part": 0, "wanted_class": 30, "wanted_type": 5}, 41, "00 001e 0005"),
    ],
)
def test_each_type_builds_and_dissects(layer, fields, vscp_type, data):
    event = VSCPCAN(bytes(VSCPCAN() / layer(**fields)))
    assert (event.vscp_class, event.vscp_type, event.data.octets) == (0, vscp_type, hexed(data))
    assert {name: getattr(event[layer], name) for name in fields} == fields


def test_a_level_two_node_announces_its_guid():
    event = VSCPFrame(bytes(VSCPFrame() / vscp.VSCPNewNode(node_guid="::1")))
    assert (event.data.octets, event.data.discovery) == (b"\xff" * 15 + b"\1", "announcement")


def test_probes_are_told_from_announcements():
    found = heard(*START_UP, "1C0002FF#FF", "00000200#07")
    assert found.field("vscp.discovery") == ["probe", "probe", "", "probe", "announcement", "gave up", "probe"]
    assert found.frames[4].info == "CLASS1.PROTOCOL NEW_NODE_ONLINE announcement of nickname 2"
    assert found.codes == [(6, "vscp.no_nickname")]


def test_a_register_is_shown_and_selected_by_its_standard_name():
    found = heard("0C000A02#9102", "0C000A02#D3FF", "0C000A02#0500")
    assert found.frames[0].info == "CLASS1.PROTOCOL RW_RESPONSE register 0x91 (nickname) = 2"
    assert (found.select('vscp.register == "GUID byte 3"'), found.select("vscp.register == 5")) == ([2], [3])


def test_a_register_is_set_by_its_name():
    assert bytes(vscp.VSCPRegisterRead(node=2, register="error counter")) == b"\2\x83"
    with pytest.raises(ValueError, match="no standard register"):
        vscp.VSCPRegisterRead(register="colour")


def test_boot_loading_is_only_named():
    assert heard("00001000#0102").frames[0].info == "CLASS1.PROTOCOL BLOCK_DATA 01 02"


def test_data_that_is_too_short_or_too_long():
    found = heard("00000900#02", "0C000A02#910200")
    assert found.codes == [(1, "vscp.short"), (2, "vscp.surplus")]
    assert (found.field("vscp.node"), found.field("vscp.register_value")) == (["2", ""], ["", "2"])


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("0C140301#010502", ["1", "5", "2"]),  # ON
        ("0C1E0501#000502", ["0", "5", "2"]),  # TURNON
        ("0C010201#0305", ["3", "5", ""]),  # an alarm may leave its subzone out
        ("0C020101#00050201", ["0", "5", "2"]),  # motion
        ("0C142701#05020000140003", ["", "5", "2"]),  # a confirmation begins with its zone
        ("0C142401#000502", ["", "", ""]),  # a stream has none
        ("0C140001#000502", ["", "", ""]),  # nor has the general type
    ],
)
def test_index_zone_and_subzone(line, expected):
    found = heard(line)
    assert [found.field(f"vscp.{name}")[0] for name in ("index", "zone", "subzone")] == expected
    assert (found.select("vscp.zone == 5"), found.readings) == ([1] if expected[1] else [], [])


@pytest.mark.parametrize(
    ("line", "details"),
    [
        ("0C1E1400#320502", "DIM_LAMPS value 50, zone 5.2"),
        ("0C140102#0005020007", "BUTTON released, zone 5.2, 00 07"),
        ("0C1E3100#0005027365637265", "SET_SECURITY_PASSWORD index 0, zone 5.2"),
    ],
)
def test_the_summary_says_what_the_first_byte_is_and_keeps_secrets(line, details):
    assert heard(line).frames[0].info.endswith(details)


def test_a_mirrored_class_has_its_zone_after_the_guid():
    event = VSCPFrame(vscp_class=532, vscp_type=3, data=VSCPMirror(data=VSCPZoneEvent(zone=5)))
    assert analyse([udp(event, 33333)]).select("vscp.zone == 5 and vscp.index == 0") == [1]


def test_decoded_data_still_serves_as_plain_data():
    packet = IP(bytes(IP() / UDP() / VSCPFrame(vscp_class=20, vscp_type=3, data=b"\0\5\2")))
    data = packet[VSCPData]
    assert (VSCPData in packet, data.octets, heard("0C140301#000502").field("vscp.octets")) == (
        True,
        b"\0\5\2",
        ["000502"],
    )
    data.octets = b"\1\6\2\7"
    assert (data.zone, data.arguments) == (6, b"\7")
    data.zone = 9
    assert data.octets == bytes(data) == b"\1\x09\2\7"


@pytest.mark.parametrize("layer", sorted({*protocol.LAYERS.values(), VSCPZoneEvent}, key=lambda one: one.__name__))
def test_scapys_tools_work(layer):
    assert fuzz(layer()).summary().startswith(layer().name)
    built = layer(bytes(fuzz(layer())))
    assert built.problems() == []
    assert layer.__name__ in built.command()
    assert built.json()
    assert built.show(dump=True)


EVENTS = st.builds(
    "0C{:02X}{:02X}{:02X}#{}".format,
    st.sampled_from([0, 0, 0, 1, 20, 30, 65]),
    st.sampled_from([*protocol.Type, 4, 5, 16, 42]),
    st.sampled_from([0, 2, 255]),
    st.lists(st.sampled_from([0, 1, 2, 6, 0x81, 0x92, 255]), max_size=8).map(lambda data: bytes(data).hex()),
)


@given(st.lists(EVENTS, min_size=1, max_size=12))
def test_any_events_read_alike_in_every_way_and_build_again(lines):
    for data in map(can, lines):
        check_view(VSCPCAN.view(data))
        assert rebuilt(VSCPCAN(data)) == data
    check(heard(*lines))


ON_LEVEL_TWO = st.tuples(
    st.sampled_from([0, 0, 512, 512, 513, 532, 577, 1024, 1026, 1060]),
    st.sampled_from([*protocol.Type, 4, 300]),
    st.sampled_from([bytes(16), bytes(15) + b"\2", b"\xff" * 16]),
    st.sampled_from([b"", bytes(16)]),
    st.lists(st.sampled_from([0, 1, 2, 0x92, 255]), max_size=8).map(bytes),
)


@given(st.lists(ON_LEVEL_TWO, min_size=1, max_size=8))
@example([(512, vscp_type, bytes(15) + b"\2", b"", b"") for vscp_type in (2, 10, 31)])  # mirrors without any data
@example([(1060, 6, bytes(15) + b"\2", b"", bytes(12))])
def test_any_level_two_events_read_alike_in_every_way(events):
    frames = (
        VSCPFrame(vscp_class=vscp_class, vscp_type=vscp_type, guid=guid, data=prefix + data)
        for vscp_class, vscp_type, guid, prefix, data in events
    )
    check(analyse([udp(frame, 33333) for frame in frames]))
