"""Each target takes any bytes, and raises if an invariant breaks."""

import gzip
import math
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from random import Random
from typing import NamedTuple

from scapy.layers.inet import IP, UDP, fragment
from scapy.layers.inet6 import IPv6, IPv6ExtHdrFragment, fragment6
from scapy.layers.l2 import Dot1Q, Ether

from sensorshark.capture.capture import Capture
from sensorshark.capture.logs.hints import LogHints
from sensorshark.capture.opening import as_container
from sensorshark.capture.records import LinkType
from sensorshark.capture.wrapping import mqtt_publish
from sensorshark.errors import SensorsharkError
from sensorshark.expressions.syntax import FilterError
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.formats import registry
from sensorshark.simulation.traffic import Simulation, as_pcapng
from sensorshark.storage.source import Spool
from sensorshark_layers.all import ISNDevice, ISNMessage, ISNWriteError
from sensorshark_layers.core.host import Order, Presence
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.isn.layers import descriptor_text
from sensorshark_layers.isn.served import LibraryDevice
from tests.capture.files import block, pcap
from tests.capture.logs import LEVEL_TWO_XML, LOGS
from tests.fuzz import invariants, seeds
from tests.layers.isn.link import Link as HostLink
from tests.network import test_usb, test_wifi
from tests.network.test_tunnels import LINKS, TUNNELS
from tests.support import Analysed, analyse, pieces, tcp, udp

SEPARATOR = b"<>|"
_MOST_PARTS = 40
_LINK_TYPES = sorted(LinkType)
KEYS = [f"{name}:{seeds.KEY.hex()}" for name in ("vscp.key", "lorawan.app_key", "lorawan.network_key")]
_MACS = {"src": "02:00:00:00:00:01", "dst": "02:00:00:00:00:02"}


class Target(NamedTuple):
    run: Callable[[bytes], None]
    seeds: Callable[[], list[bytes]]


class Way(NamedTuple):
    """One way in which a format's messages are carried."""

    sound: Callable
    rules: tuple[str, ...]
    wrap: Callable
    link: int = LinkType.ETHERNET
    options: tuple[str, ...] = ()

    def analyse(self, payloads):
        return analyse(self.wrap(payloads), *self.rules, options=[*KEYS, *self.options], link=self.link)


def _datagrams(payloads):
    return [udp(payload) for payload in payloads]


def _dialogue(payloads):
    return [udp(payload, reply=len(payload) < 3 or index % 5 == 4) for index, payload in enumerate(payloads)]


def _on_udp(sound, name, *more_rules, wrap=_datagrams, options=()):
    return Way(sound, (f"udp.port==6000,{name}", *more_rules), wrap, options=options)


def _on_tcp(sound, name, syn=True, options=()):
    return Way(sound, (f"tcp.port==6000,{name}",), lambda payloads: tcp(*payloads, syn=syn), options=options)


def _published(payloads):
    return tcp(*(mqtt_publish(b"a/b", payload) for payload in payloads), port=1883)


def _on_serial(sound, *rules):
    return Way(sound, rules, lambda payloads: [b"\0" + payload for payload in payloads], LinkType.SERIAL)


def _in_ethernet(payloads):
    return [bytes(Ether(type=0x257E, **_MACS)) + payload for payload in payloads]


_FIXED = [
    ("gpayload.format:" + name, f"gpayload.address_size:{size}")
    for name, size in (("df1.1", 2), ("df1.2", 3), ("df1.3", 1))
]
WAYS = {
    "ulyssix": [_on_udp(seeds.ulyssix, "ulyssix")],
    "alert2": [
        _on_udp(seeds.receiver, "alert2"),
        *(_on_tcp(seeds.receiver, "alert2", syn) for syn in (True, False)),
        _on_udp(seeds.mant, "mant"),
        _on_tcp(seeds.mant, "mant"),
        _on_udp(seeds.legacy, "alert-legacy"),
        _on_serial(seeds.receiver),
        _on_serial(seeds.legacy),
    ],
    "gpayload": [
        *(_on_udp(seeds.generic_payload, "gpayload", options=options) for options in (*_FIXED, ())),
        _on_udp(seeds.generic_payload, "gpayload", wrap=_dialogue, options=_FIXED[1]),
        *(_on_tcp(seeds.generic_payload, "gpayload", syn, _FIXED[1]) for syn in (True, False)),
        _on_serial(seeds.generic_payload, "serial,gpayload"),
    ],
    "carriers": [
        _on_udp(seeds.semtech, "semtech", "lorawan.fport==10,gpayload", options=_FIXED[0]),
        Way(seeds.uplinks, ("lorawan.fport==10,gpayload",), _published, options=_FIXED[1]),
        *(_on_tcp(seeds.mqtt, "mqtt", syn) for syn in (True, False)),
    ],
    "websocket": [
        *(_on_tcp(seeds.websocket, "mqtt-websocket", syn) for syn in (True, False)),
        Way(seeds.websocket, (), lambda payloads: tcp(*payloads, syn=False)),
    ],
    "vscp": [
        _on_udp(seeds.vscp_frames, "vscp"),
        Way(seeds.vscp_can, ("can.subdissector,vscp",), list, LinkType.CAN),
        _on_serial(seeds.vscp_serial),
        Way(seeds.vscp_nodes, ("can.subdissector,vscp",), list, LinkType.CAN),
        Way(seeds.vscp_ethernet, (), _in_ethernet),
        *(_on_tcp(seeds.vscp_link, "vscp", syn) for syn in (True, False)),
    ],
    "isn": [
        _on_udp(seeds.isn_units, "isn"),
        _on_udp(seeds.isn_units, "isn", wrap=_dialogue),
        *(_on_tcp(seeds.isn_units, "isn", syn) for syn in (True, False)),
    ],
}


def _parts(data):
    return [part[:9000] for part in data.split(SEPARATOR)[:_MOST_PARTS]]


def _format(ways, data):
    """The first byte picks the way."""
    if data:
        invariants.check(ways[data[0] % len(ways)].analyse(_parts(data[1:])))


def _format_seeds(ways):
    return [bytes([index]) + SEPARATOR.join(payloads) for index, way in enumerate(ways) for payloads in way.sound()]


def _file(data):
    spool = Spool()
    with Capture(spool, "fuzz", frame_limit=_MOST_PARTS) as capture:
        with suppress(SensorsharkError):
            for chunk in as_container(
                pieces(data, 97), LogHints(registry.log_dialects, registry.knows_serial), Counter()
            ):
                spool.append(chunk)
        spool.stop()
        invariants.check(Analysed(capture, ["can.subdissector,vscp"]))


def _container_seeds():
    import lz4.frame
    import zstandard

    small = b"".join(as_pcapng(Simulation(count=3).transmissions()))
    frames = [udp(seeds.simulated("vscp")[0], 33333)]
    cooked = bytes(14) + b"\x00\x0c" + next(seeds.vscp_can())[0]
    classic = [
        pcap(frames),
        pcap(frames, ">", nanoseconds=True),
        pcap([cooked], link=LinkType.SLL),
        pcap([frames[0][14:]], link=LinkType.RAW),
    ]
    return [
        small,
        small + block("<", 4, bytes(4)) + block("<", 0xBAD, bytes(8)),
        pcap(frames * 3, padding=8),
        *classic,
        gzip.compress(small, mtime=0),
        zstandard.compress(classic[0]),
        lz4.frame.compress(classic[0]),
    ]


def _log_seeds():
    log = b"".join(next(seeds.receiver())) + b"[2026-06-08 19:39:43.586] " + b"".join(seeds.simulated("alert2", 1))
    candump = b"(1772366400.000000) can0 0C0A062A#88810107\n can1  123   [2]  11 22\n(1.5) can0 123##1AABB\n"
    asc = b"date Sun Mar 01 12:00:00.0 2026\nbase hex  timestamps absolute\n//\n 0.1 1  C0A0601x  Rx   d 2 68 15\n"
    trc = b";$FILEVERSION=1.1\n;$STARTTIME=46082.5\n 1) 10.0 Rx 0C0A0601 2 68 15\n"
    broker = b'03/01/2026 12:00:00 PM vscp/x {\n"class":10,"type":6,"data":[104,21]}\n'
    dump = b"".join(next(seeds.vscp_serial()))
    samples = [sample.text.encode() for sample in LOGS.values()] + [seeds.blf(0), seeds.blf(6), LEVEL_TWO_XML.encode()]
    samples += [b"\n".join(lines) for lines in seeds.uplinks()]
    return [log, log.decode().encode("utf-16"), candump, asc, trc, broker, dump, dump.hex(" ").encode(), *samples]


def _frames(data):
    invariants.check(analyse(_parts(data)))


def _links(data):
    """The first byte picks the link type."""
    if data:
        invariants.check(analyse(_parts(data[1:]), link=_LINK_TYPES[data[0] % len(_LINK_TYPES)]))


def _link_seeds():
    captures = [*((link, [frame]) for link, frame in LINKS.values()), *test_usb.SAMPLES, *test_wifi.SAMPLES]
    return [bytes([_LINK_TYPES.index(link)]) + SEPARATOR.join(frames) for link, frames in captures]


def _reassembly_seeds():
    payload, ports = seeds.simulated("ulyssix")[0], UDP(sport=40000, dport=6000)
    version_4 = fragment(IP(src="192.0.2.1", dst="192.0.2.2") / ports / payload, 96)
    version_6 = fragment6(IPv6(src="2001:db8::1", dst="2001:db8::2") / IPv6ExtHdrFragment(id=1) / ports / payload, 160)
    opening, *segments = tcp(*pieces(b"".join(seeds.simulated("alert2", 3)), 60))
    captures = [
        [Ether(**_MACS) / Dot1Q() / packet for packet in reversed(version_4)],
        [Ether(**_MACS) / packet for packet in version_6],
        [opening, segments[1], segments[0], segments[0], *segments[3:]],
        list(TUNNELS.values()),
    ]
    return [SEPARATOR.join(map(bytes, frames)) for frames in captures]


def _descriptors(data):
    texts = _parts(data)
    messages = [ISNMessage(descriptor=1, number=number, body=text) for number, text in enumerate(texts)]
    device, random = ISNDevice(), Random(len(data))
    for message in messages:
        device.receive(message)
    sizes = ((number, device.size_of(number)) for number in range(len(texts)))
    updates = [ISNMessage(number=number, body=random.randbytes(min(size, 200))) for number, size in sizes if size]
    for message in updates:
        device.receive(message)
    for path in device.paths[:8]:
        for value in (device.value(path), 1, math.nan, "On"):
            with suppress(ISNWriteError):
                assert len(device.update(path, value).body) >= 1
    invariants.check(analyse([udp(bytes(message), 33005) for message in (*messages, *updates)]))


@cache
def _sample():
    return analyse(block[28:-4] for block in list(as_pcapng(Simulation(count=30).transmissions()))[1:])


def _filter(data):
    text = data.decode(errors="surrogateescape")
    try:
        chosen = DisplayFilter(text)
        for batch in _sample().batches:
            assert len(chosen.rows(batch)) <= len(batch)
            assert len(chosen.passing_readings(batch)) == len(batch.readings)
    except FilterError as error:
        assert 0 <= error.position <= len(text)  # noqa: PT017
        assert str(error).isprintable()  # noqa: PT017


def _host(data):
    """A device with these descriptors, whose replies are mixed with these bytes. Only named messages are written."""
    parts, random = data.split(SEPARATOR)[:_MOST_PARTS], Random(len(data))
    carrier, texts = random.choice([Carrier.SERIAL, Carrier.TCP, Carrier.UDP]), [b"%T0{Fuzz}", *filter(None, parts)]
    sizes = ISNDevice([descriptor_text(text[:62]) for text in texts]).size_of
    arguments = {number: random.randbytes(min(sizes(number), 62)) for number in range(len(texts))}
    link = HostLink(LibraryDevice(carrier, [text[:62] for text in texts], arguments), carrier)
    link.order = lambda replies: [*replies, *(part for part in parts if random.random() < 0.002)]
    for part in parts:
        link.host.receive(part, 0)
    assert not link.run(lambda: link.host.presence is Presence.ACTIVE, seconds=30).writes
    for path in ISNDevice([descriptor_text(text[:62]) for text in texts]).paths[:3]:
        before = len(link.writes)
        with suppress(ValueError):
            link.carry_out(Order([(path, random.choice([0, 1, -2.5, 1e40, "~1", "NaN", "x"]))], retries=0))
        assert len(link.writes) <= before + 1


def _host_seeds():
    units = [SEPARATOR.join(payloads) for payloads in seeds.isn_units()]
    return [*units, *(SEPARATOR.join(texts) for texts in seeds.descriptors())]


TARGETS = {
    "containers": Target(_file, _container_seeds),
    "logs": Target(_file, _log_seeds),
    "links": Target(_links, _link_seeds),
    "reassembly": Target(_frames, _reassembly_seeds),
    **{name: Target(partial(_format, ways), partial(_format_seeds, ways)) for name, ways in WAYS.items()},
    "descriptors": Target(_descriptors, lambda: [SEPARATOR.join(texts) for texts in seeds.descriptors()]),
    "host": Target(_host, _host_seeds),
    "filters": Target(_filter, lambda: [text.encode() for text in seeds.FILTERS]),
}
