"""Requests and replies, nicknames, and the pages of nodes."""

import json

import pytest
from scapy.contrib.mqtt import MQTT, MQTTPublish

from sensorshark.capture.records import LinkType
from sensorshark.readings.calendar import Calendar
from sensorshark.reports.census import Census
from sensorshark_layers import vscp
from sensorshark_layers.core.times import SECOND
from sensorshark_layers.vscp import VSCPCAN, VSCPFrame, VSCPSerial, VSCPSerialCAN
from tests.layers.vscp.bus import (
    GUID,
    HEARTBEAT,
    IDENTITY,
    REGISTERS,
    RENAMING,
    RULE,
    START_UP,
    SWITCHING,
    TEMPERATURE,
    URL,
    can,
    heard,
    write_log,
)
from tests.support import analyse, hexed, tcp, udp, write_capture

OTHER_IDENTITY = [line.replace("#01FE020000000011", "#01FE020000000022") for line in IDENTITY[1:]]
SHARED = "vscp.shared_nickname"
FROM_THE_ADAPTER = b"\0"


def nodes(found, frame=None):
    census = Census(found.analysis.names, Calendar(), frame)
    for batch in found.batches:
        census.add(batch)
    return {page.source: json.loads(json.dumps(page.model)) for page in census.pages(frame or len(found.frames))}


def registers(node):
    return {(one["page"], one["register"]): one["value"] for one in node["registers"]}


def test_each_kind_of_request_is_paired_with_its_reply():
    found = heard(*START_UP[1:3], *IDENTITY[:3], *REGISTERS, *RENAMING)
    replies = {number: int(text) for number, text in enumerate(found.field("vscp.request_in"), 1) if text}
    assert replies == {2: 1, 4: 3, 7: 6, 9: 8, 11: 10, 13: 12, 16: 15}
    assert (found.field("vscp.response_in")[5], found.field("vscp.response_time")[6]) == ("7", "0.002")
    assert found.frames[6].info.endswith("register 0x91 (nickname) = 2 (after 2.0 ms)")
    assert found.codes == []


def test_a_reply_needs_the_right_node_and_register():
    found = heard("00000900#0291", "00000900#0391", "0C000A02#9000", "0C000A03#9103")
    assert (found.field("vscp.request_in"), found.codes) == (["", "", "", "2"], [(1, "vscp.unanswered")])


def test_a_late_reply_is_not_paired():
    found = heard(*REGISTERS[:2], step=6 * SECOND)
    assert (found.field("vscp.request_in"), found.message("vscp.unanswered")) == (
        ["", ""],
        "Node 2 does not answer within 5 s",
    )


def test_every_node_answers_one_roll_call():
    found = heard(*IDENTITY[:2], IDENTITY[1].replace("2002#", "2003#"))
    assert found.field("vscp.request_in") == ["", "1", "1"]


def test_a_write_that_does_not_take():
    assert heard("00000B00#029409", "0C000A02#9400").codes == [(2, "vscp.not_written")]
    assert heard("00000900#0294", "00000B00#029409", "0C000A02#9400").codes == []  # it may answer the read
    assert heard("00000B00#02A255", "0C000A02#A200").codes == []  # a command, which the register does not keep


def test_a_page_response_gets_its_registers_from_the_request():
    found = heard("00001800#02800A", "0C001A02#0000010FA0000000", "0C001A02#01000007")
    assert (found.field("vscp.first_register"), registers(nodes(found)["2"])[None, 0x89]) == (["", "128", "135"], 7)


@pytest.mark.parametrize("requests", [[], ["00001800#028001", "00001800#029001"]])
def test_a_page_response_without_one_sure_request_gives_no_register(requests):
    assert nodes(heard(*requests, "0C001A02#0007"))["2"]["registers"] == []


def test_the_selected_page_applies_once_both_its_registers_are_seen():
    found = heard("0C000A02#0501", "0C000A02#9200", "0C000A02#9303", "0C000A02#0502", START_UP[-1], "0C000A02#0604")
    assert registers(nodes(found)["2"]) == {(None, 5): 1, (3, 5): 2, (None, 6): 4, (None, 0x92): 0, (None, 0x93): 3}


def test_a_nodes_page():
    node = nodes(heard(*START_UP, *IDENTITY, *REGISTERS, *SWITCHING, TEMPERATURE, HEARTBEAT))["2"]
    assert [node[key] for key in ("nickname", "guid", "description_url", "firmware")] == [2, GUID, URL, "0.1.0"]
    assert (node["last_frame"], node["last_heard"], node["warnings"]) == (26, "2026-03-01T12:00:00.050000Z", [])
    assert [(one["name"], one["value"], one["unit"]) for one in node["sensors"]] == [("temperature0", 21.5, "°C")]
    assert [(one["name"], one["state"]) for one in node["states"]] == [("switch0.zone5.2", "off")]
    assert registers(node).items() >= {(None, 0x91): 2, (None, 5): 42, (2, 0x11): 8, (2, 0x15): 0}.items()


def test_a_page_as_of_a_frame_and_none_for_nodes_without_a_nickname():
    found = heard(*START_UP, *IDENTITY, TEMPERATURE)
    assert list(nodes(found)) == ["0", "1", "2"]
    early = nodes(found, 9)["2"]
    assert (early["guid"], early["description_url"], early["sensors"], early["last_frame"]) == (GUID, None, [], 9)


def test_a_node_that_enters_its_boot_loader_keeps_its_guid_but_not_its_firmware():
    found = heard(*IDENTITY, *REGISTERS, "0C000D02#0000010000000100", START_UP[-1], "0C000A02#9402")
    node = nodes(found)["2"]
    assert (node["guid"], node["firmware"], registers(node)) == (GUID, None, {(None, 0x94): 2})


def identity_of(guid):
    data = guid + URL.encode().ljust(33, b"\0")
    return [f"0C002002#{part:02X}{data[7 * part : 7 * part + 7].hex()}" for part in range(7)]


def test_the_official_firmware_sends_its_guid_backwards():
    """Its vscp-firmware.c sends byte 15 first, and gives byte 0 as register 0xD0."""
    found = heard(*identity_of(hexed(GUID.replace(":", ""))[::-1]))
    assert (found.field("vscp.identity")[-1], nodes(found)["2"]["guid"]) == (GUID, GUID)


def test_a_guid_whose_order_does_not_show_is_doubted_until_the_registers_give_it():
    guid = bytes(range(16))
    reads = [f"1C002702#{at // 4:02X}0000{0xD0 + at:02X}{guid[at : at + 4].hex()}" for at in range(0, 16, 4)]
    found = heard(*identity_of(guid[::-1]), *reads)
    said = [(node["guid"][:5], node["guid_may_be_reversed"]) for node in (nodes(found, 7)["2"], nodes(found)["2"])]
    assert said == [("0F:0E", True), ("00:01", False)]


def test_a_renamed_node_takes_its_facts_along_and_the_next_holder_has_none():
    found = heard(*IDENTITY, *RENAMING, *START_UP[-2:])
    assert (nodes(found, 10)["2"]["new_nickname"], nodes(found)["9"]["guid"]) == (9, GUID)
    assert (nodes(found)["2"]["guid"], nodes(found)["2"]["new_nickname"], found.codes) == (None, None, [])


@pytest.mark.parametrize(
    ("lines", "frame"),
    [
        ([*IDENTITY, *OTHER_IDENTITY], 11),
        ([line for pair in zip(IDENTITY[1:], OTHER_IDENTITY, strict=True) for line in pair], 4),
        (["1C0002FF#02", "00000302#", "00000202#02"], 3),
        (["1C0002FF#02", "1C0002FF#02", "00000202#02", "00000202#02"], 4),
        (["0C000A09#9109", *RENAMING], 3),
        ([TEMPERATURE, "0C140909#00FFFF", *RENAMING, "0C140909#00FFFF"], 4),
        (["00000900#0205", "0C000A02#0501", "0C000A02#0502"], 3),
        (["00002500#0200009401", "1C002702#0000009401", "1C002702#0000009402"], 3),
        (["1C0002FF#02", "00000302#", "00000302#"], 3),
    ],
)
def test_two_nodes_with_one_nickname(lines, frame):
    found = heard(*lines)
    assert found.faults == [(frame, SHARED)]
    assert sum(len(node["warnings"]) for node in nodes(found).values()) == 1


def test_mixed_replies_give_no_guid():
    lines = [line for pair in zip(IDENTITY[1:], OTHER_IDENTITY, strict=True) for line in pair]
    assert nodes(heard(*lines))["2"]["guid"] is None


@pytest.mark.parametrize(
    "lines",
    [
        [*IDENTITY, *IDENTITY],
        [HEARTBEAT, *RENAMING, "0C140909#00FFFF", "00000600#0902", "1C000702#", HEARTBEAT],  # there and back
        [*IDENTITY, START_UP[-1], *OTHER_IDENTITY],  # the node was replaced
        [START_UP[-1], START_UP[-1]],  # it restarted
        ["1C0002FF#02", "00000302#", "1C0002FF#03", "00000202#02"],  # the prober went on, and the holder restarted
        ["00000200#02", "00000302#", "00000202#02"],  # a tool's probe
        ["0C000A02#0501", "0C000A02#0502"],  # only the replies were recorded
        ["00000900#0205", "00000900#0205", "0C000A02#0501", "0C000A02#0502"],  # the request was repeated
    ],
)
def test_one_node_gets_no_warning(lines):
    assert heard(*lines).faults == []


def as_udp(line):
    event = VSCPCAN(can(line))
    guid = b"\xff" * 15 + bytes([event.nickname])
    return VSCPFrame(vscp_class=event.vscp_class, vscp_type=event.vscp_type, guid=guid, data=event.data)


def as_publication(line):
    event = as_udp(line)
    members = {
        "class": event.vscp_class,
        "type": event.vscp_type,
        "guid": event.guid.hex(":"),
        "data": [*bytes(event.data)],
    }
    return bytes(MQTT() / MQTTPublish(topic="vscp/x", value=json.dumps(members)))


def as_text(line):
    event = as_udp(line)
    return bytes(vscp.VSCPText(head=0, **{name: event.fields[name] for name in event.fields}))


@pytest.mark.parametrize(
    "analysed",
    [
        lambda lines: analyse([udp(as_udp(line), 33333) for line in lines]),
        lambda lines: analyse(
            [udp(as_udp(line).encrypt(bytes(16)), 33333) for line in lines], options=[f"vscp.key:{'00' * 16}"]
        ),
        lambda lines: analyse(tcp(*map(as_text, lines), port=9598, syn=False)),
        lambda lines: analyse(tcp(*map(as_publication, lines), port=1883)[1:]),
    ],
    ids=["udp", "encrypted", "link", "mqtt"],
)
def test_behind_a_gateway_the_nickname_ends_the_guid(analysed):
    found = analysed([*IDENTITY, *REGISTERS, *SWITCHING])
    node = nodes(found)["FF:" * 15 + "02"]
    assert (node["nickname"], node["guid"], node["firmware"], node["states"][0]["state"]) == (2, GUID, "0.1.0", "off")
    assert (found.field("vscp.request_in")[9], found.faults) == ("9", [])


def test_a_tool_needs_no_guid():
    request = as_udp(REGISTERS[0])
    request.guid = bytes(16)
    assert analyse([udp(request, 33333), udp(as_udp(REGISTERS[1]), 33333)]).field("vscp.request_in") == ["", "1"]


def test_nicknames_of_16_bits():
    found = nodes(heard("0000022C#012C", "00000600#012C012D", "1C00072D#"))
    assert [(found[source]["nickname"], found[source]["new_nickname"]) for source in ("44", "45")] == [
        (300, 301),
        (301, None),
    ]


@pytest.mark.parametrize(
    "wanted", ["vscp.identity", "vscp.first_register == 0x87", "expert.code == vscp.shared_nickname"]
)
def test_a_saved_selection_reads_as_it_did(cli, tmp_path, wanted):
    lines = [
        *IDENTITY,
        TEMPERATURE,
        "00001800#02800A",
        "0C001A02#0000010FA0000000",
        "0C001A02#01000007",
        *OTHER_IDENTITY,
    ]
    log = write_log(tmp_path / "bus.log", [(at / 100, line) for at, line in enumerate(lines)])
    chosen = ("-d", RULE, "-Y", wanted)
    cli("-r", log, *chosen, "-w", "saved.pcapng")
    before, after = (cli("-r", name, *chosen, "-T", "fields", "-e", "vscp.octets") for name in (log, "saved.pcapng"))
    assert after.stdout == before.stdout != ""


@pytest.mark.parametrize("wanted", ["vscp.response_time", "vscp.nickname == 0", "expert.code == vscp.shared_nickname"])
def test_a_saved_selection_keeps_requests_and_replies_together_and_a_warning_with_its_cause(cli, tmp_path, wanted):
    lines = ["0C140909#00FFFF", *IDENTITY[:2], *REGISTERS, *RENAMING]
    log = write_log(tmp_path / "bus.log", [(at / 100, line) for at, line in enumerate(lines)])
    chosen = ("-d", RULE, "-Y", wanted)
    cli("-r", log, *chosen, "-w", "saved.pcapng")
    columns = ("-T", "fields", "-e", "vscp.octets", "-e", "vscp.response_time", "-e", "expert.code")
    before, after = (cli("-r", name, *chosen, *columns) for name in (log, "saved.pcapng"))
    assert after.stdout == before.stdout != ""


def test_a_saved_request_on_udp_brings_its_reply(cli, tmp_path):
    write_capture(tmp_path / "a.pcapng", [udp(as_udp(line), 33333) for line in 3 * REGISTERS[:2]])
    cli("-r", "a.pcapng", "-Y", "vscp.type == 9", "-w", "saved.pcapng")
    assert cli("-r", "saved.pcapng", "-T", "fields", "-e", "vscp.type").stdout.split() == 3 * ["9", "10"]


def test_a_reply_with_a_wrong_crc_teaches_nothing():
    reply = as_udp(REGISTERS[1])
    reply.crc = 0
    found = analyse([udp(as_udp(REGISTERS[0]), 33333), udp(reply, 33333)])
    assert (found.field("vscp.request_in"), list(nodes(found))) == (["", ""], ["FF:" * 15 + "00"])


def bundle(*lines):
    fields = ("vscp_class", "vscp_type", "nickname", "data")
    events = [VSCPSerialCAN(**{name: VSCPCAN(can(line)).fields[name] for name in fields}) for line in lines]
    return FROM_THE_ADAPTER + bytes(VSCPSerial(frame_type=6, events=events))


def test_each_event_of_a_bundle_stands_by_itself():
    frames = [bundle(TEMPERATURE, "0C0A0603#88", "0C0A0604#6805", "0C010205#030102"), bundle(*REGISTERS[:2])]
    found = analyse(frames, link=LinkType.SERIAL)
    assert (found.sources, found.values, found.faults) == (["2", "4"], [21.5, 5], [(1, "vscp.truncated")])
    assert found.frames[0].info.endswith(
        "] 3: CLASS1.MEASUREMENT TEMPERATURE; 5: CLASS1.ALARM ALARM code 3, zone 1.2; "
        "2: temperature0=21.5 °C, 4: temperature0=5 °C"
    )
    assert (found.field("vscp.request_in")[1], nodes(found)["5"]["states"][0]["state"]) == (
        "2",
        "raised with code 0x03",
    )


def test_a_reply_in_the_bundle_of_its_request_has_no_response_time():
    assert analyse([bundle(*REGISTERS[:2])], link=LinkType.SERIAL).field("vscp.response_time") == [""]


def test_a_bundle_with_a_wrong_crc_gives_nothing():
    damaged = bundle(TEMPERATURE, HEARTBEAT).replace(b"\xd7", b"\xd8")
    found = analyse([bundle("0C0A0604#6805"), damaged], link=LinkType.SERIAL)
    assert (found.values, found.faults, list(nodes(found))) == ([5], [(2, "vscp.crc")], ["4"])
