"""Events as comma-separated text, and the TCP link protocol that carries them among commands and replies."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

from scapy.fields import ConditionalField
from scapy.layers.inet import TCP
from scapy.packet import Packet

from sensorshark_layers.core.binding import bind_port, unless_foreign
from sensorshark_layers.core.clues import Clues
from sensorshark_layers.core.fields import DecodeError
from sensorshark_layers.core.layer import Layer
from sensorshark_layers.core.nesting import MixedRecordsField
from sensorshark_layers.core.problem import Problem, note
from sensorshark_layers.core.text_layer import (
    LineEndField,
    LineLayer,
    PatternField,
    RestOfLineField,
    TokenField,
    excerpt,
    first_line,
    split_ending,
)
from sensorshark_layers.core.times import LATEST, to_micros
from sensorshark_layers.core.wording import decode_text, printable
from sensorshark_layers.vscp.data import EventData
from sensorshark_layers.vscp.event import VSCPEventBase
from sensorshark_layers.vscp.fields import ShowsClass, ShowsGUID, ShowsType, guid_text, parse_guid, parse_number
from sensorshark_layers.vscp.payloads import HoldsData, parse_data

TCP_PORT = 9598

_NUMBER = rb"\s*(?:\d+|0[xob][0-9a-f]+)\s*"
_VERB = rb"\s*(?:send\s+|E;)"
_EVENT = re.compile(rb"%s(?!\s*\$)|(?:%s)?,(?:%s,){2}(?:[^,\n]*,){2}" % (_VERB, _NUMBER, _NUMBER), re.IGNORECASE)
_STATISTICS = re.compile(rb"(?:\d+,){6}\d+\s*$")
_OLD_SHAPE = re.compile(rb"[^,]*,\s*(?:-|[^,]*:[^,]*)\s*(?:,|$)")
_GUID_TOKEN = re.compile(rb"\s*(?:-|[0-9A-Fa-f*:-]*:[0-9A-Fa-f]*)\s*(?:,|$)")
_CERTAIN_EVENT = re.compile(
    rb"^(?:%s)?(?:%s,){3}(?:[^,\n]*,){3}(?:(?:[0-9a-f]{1,2}:){15}[0-9a-f]{1,2}|-)[,\r\n]" % (_VERB, _NUMBER),
    re.IGNORECASE | re.MULTILINE,
)
_CLASS_AND_TYPE = re.compile(rb",(?:%s,){2}" % _NUMBER, re.IGNORECASE)
"""Every event has this. It begins with a fixed byte, and so is far quicker to search for than a whole event."""
_IN_A_NUMBER = rb"[\s0-9a-fA-FxXoO]"
CLUES = Clues(inside=[re.compile(rb",(?:%s{24}|%s+,)" % (_IN_A_NUMBER, _IN_A_NUMBER)), re.compile(rb"VSCP")])
"""What may be an event's class between its commas, and the word in a server's greeting."""
_LINK_LINE = re.compile(
    rb"[+-]OK|(?:send|noop|help|quit|user|pass|challenge|cdta|chkdata|clra|stat|info|chid|getchid|[sg]gid|[sg]etguid"
    rb"|vers|sflt|setfilter|smsk|setmask|test|shutdown|restart|interface|wcyd|whatcanyoudo|binary|retr|rcvloop)",
    re.IGNORECASE,
)
NANOSECOND_HEAD = 0x100
_LEAST_NANOSECONDS = 10**12


def is_event_line(line: bytes) -> bool:
    """Return whether a line of the link protocol is meant as an event, even a damaged one."""
    return bool(_EVENT.match(line)) and not _STATISTICS.match(line)


def holds_event(data: bytes) -> bool:
    """Return whether any line in the data is surely an event, so that the traffic can be recognised as VSCP."""
    return bool(_CLASS_AND_TYPE.search(data) and _CERTAIN_EVENT.search(data + b"\n"))


def starts_line(data: bytes) -> bool:
    """Return whether the data surely begins with a command, a reply or an event.

    An event in the old shape, without a date, is no proof, because the tail of any event would pass for one.
    """
    return bool(_LINK_LINE.match(data) or _CERTAIN_EVENT.match(data))


def parse_moment(text: str) -> datetime | None:
    """Return an ISO date and time, in UTC unless it names a zone, or None for the zeros of a node without a clock."""
    if not text.strip("0-:TZ. "):
        return None
    moment = datetime.fromisoformat(text.strip())
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def moment_text(moment: datetime) -> str:
    return moment.isoformat().replace("+00:00", "Z")


class WrittenEvent(VSCPEventBase):
    """An event in text, JSON or XML."""

    @property
    def sent_at(self) -> int | None:
        moment, stamp = self.given("datetime"), self.given("timestamp") or 0
        in_nanoseconds = moment is None and (stamp > _LEAST_NANOSECONDS or (self.given("head") or 0) & NANOSECOND_HEAD)
        nanos = self.given("timestamp_ns") or (stamp if in_nanoseconds else 0)
        if nanos:
            micros = nanos // 1000
        elif moment:
            micros = to_micros(moment)
        else:
            return None
        return micros if 0 < micros < LATEST else None


class _NumberField(TokenField):
    expected = "a number"

    def m2i(self, pkt: Packet, x: bytes) -> int | None:
        return parse_number(decode_text(x)) if x or self.default is not None else None


class _OptionalNumberField(_NumberField):
    """A number that the oldest lines lack, since they go from the type straight to the GUID."""

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        return (s, None) if _GUID_TOKEN.match(s) else super().getfield(pkt, s)


class _ClassField(ShowsClass, _NumberField):
    pass


class _TypeField(ShowsType, _NumberField):
    pass


class _GUIDField(ShowsGUID, TokenField):
    expected = "a GUID"

    def m2i(self, pkt: Packet, x: bytes) -> bytes:
        return parse_guid(decode_text(x))

    def i2m(self, pkt: Packet, x: bytes | None) -> bytes:
        return guid_text(x).encode() if x else b"-"


class _DateTimeField(TokenField):
    """An event's date and time. Lines from before version 12 have none, which puts the GUID one place earlier."""

    expected = "an ISO date and time"

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        return (s, None) if _OLD_SHAPE.match(s) or _GUID_TOKEN.match(s) else super().getfield(pkt, s)

    def m2i(self, pkt: Packet, x: bytes) -> datetime | None:
        return parse_moment(decode_text(x))

    def i2m(self, pkt: Packet, x: datetime | None) -> bytes:
        return moment_text(x).encode() if x else b""


def parse_octets(numbers: Sequence[str | int]) -> bytes:
    """Return the numbers as bytes, or raise ValueError unless each is from 0 to 255."""
    if set(map(type, numbers)) == {int}:  # as JSON has them
        return bytes(numbers)  # type: ignore[arg-type]
    return bytes(map(parse_number, numbers))


def split_octets(text: str) -> list[str]:
    return text.strip(", \t\0").split(",") if text.strip(", \t\0") else []


class _DataField(HoldsData, TokenField):
    transcoded = True

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, EventData]:
        ending, text = split_ending(s)
        try:
            return ending, parse_data(parse_octets(split_octets(decode_text(text))), pkt)
        except ValueError:
            raise DecodeError("syntax", f"The data {excerpt(text)} is not a list of bytes") from None

    def addfield(self, pkt: Packet, s: bytes, val: Packet | None) -> bytes:
        return s + b"".join(b"0x%02X," % byte for byte in bytes(val or b""))


class VSCPText(LineLayer, WrittenEvent):
    name = "VSCP text"
    fields_desc = [
        PatternField("verb", _VERB),
        _NumberField("head", None),
        _ClassField("vscp_class", 10),
        _TypeField("vscp_type", 0),
        _OptionalNumberField("obid", None),
        _DateTimeField("datetime", None),
        _OptionalNumberField("timestamp", None),
        _GUIDField("guid", None),
        _DataField("data", None),
        LineEndField("ending", "\r\n"),
    ]


class VSCPLinkLine(LineLayer):
    """A line of the link protocol that is a command or a reply, and not an event."""

    name = "VSCP link"
    prefix = "vscp"
    fields_desc = [
        PatternField("verb", rb"[ \t]*[+-]?[a-z]*[ \t]*"),
        ConditionalField(RestOfLineField("password", ""), lambda pkt: pkt.has_password),
        ConditionalField(RestOfLineField("text", ""), lambda pkt: not pkt.has_password),
        LineEndField("ending", "\r\n"),
    ]

    @property
    def has_password(self) -> bool:
        return (self.verb or "").strip().lower() == "pass"

    def check(self) -> Iterator[Problem]:
        if (self.verb or "").strip().upper() == "-OK":
            yield note("vscp.refused", f"The server refused a command: {excerpt(self.text.lstrip('- '))}", self.at())

    def mysummary(self) -> str:
        return printable(f"{self.verb or ''}{'********' if self.has_password else self.text}")


def line_class(data: bytes) -> type[Layer]:
    return VSCPText if is_event_line(first_line(data)) else VSCPLinkLine


class VSCPLink(Layer):
    """The lines in one TCP segment."""

    name = "VSCP link"
    prefix = "vscp"
    fields_desc = [MixedRecordsField("lines", line_class)]

    @classmethod
    def dispatch_hook(cls, _pkt: bytes | None = None, *_: Any, **arguments: Any) -> type[Packet]:
        return unless_foreign(cls, _pkt, arguments, starts_line)

    def mysummary(self) -> str:
        return "; ".join(line.mysummary() for line in self.lines)


bind_port(TCP, VSCPLink, TCP_PORT, default=True)
