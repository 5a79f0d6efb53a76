"""The ASCII lines that a receiver (an IND) prints, bare or with the standard's `ALERT2A,` prefix."""

import re
from collections.abc import Iterator
from typing import Any

from scapy.fields import ConditionalField, Field
from scapy.packet import Packet

from sensorshark_layers.alert2.line_fields import (
    TIME_PATTERN,
    AirLinkBlocksField,
    LineTime,
    MANTTokensField,
    SymbolErrorsField,
    TimeField,
    TimeQualityField,
)
from sensorshark_layers.core.fields import Derived
from sensorshark_layers.core.problem import Problem, note, warning
from sensorshark_layers.core.text_layer import (
    DecimalTokenField,
    LineEndField,
    LineLayer,
    PatternField,
    RestOfLineField,
    TokenField,
)
from sensorshark_layers.core.wording import printable

_TERMINAL_PREFIX = rb"[ \t]*(?:\[[^\]\r\n]{1,40}\][ \t]*)?"
_STANDARD_PREFIX = rb"ALERT2A,\d+,\d+,[^,\r\n]*,"
_KIND = re.compile(_TERMINAL_PREFIX + rb"(?:" + _STANDARD_PREFIX + rb"([A-Z])|([A-Z])),", re.IGNORECASE)

RECORD_START = rb"%s(?:%s[A-Z],|(?:[NP],(?:\d,){0,2}%s,\d|(?:M,[A-Z]|S,\d+),%s))" % (
    _TERMINAL_PREFIX,
    _STANDARD_PREFIX,
    TIME_PATTERN,
    TIME_PATTERN,
)
"""A pattern for enough of the start of a line to be sure that a receiver printed it."""

_NO_CLOCK = LineTime(0, 0, 0, 0, 0, 0)


def _standard_prefix(pkt: Packet) -> str | None:
    return pkt.standard


def _opening(kind: str) -> list[Field]:
    return [
        PatternField("terminal_prefix", _TERMINAL_PREFIX),
        PatternField("standard", rb"ALERT2A,"),
        ConditionalField(DecimalTokenField("api_version", 1), _standard_prefix),
        ConditionalField(DecimalTokenField("ind_address", 1), _standard_prefix),
        ConditionalField(TokenField("agency", ""), _standard_prefix),
        TokenField("kind", kind),
    ]


class ALERT2Line(LineLayer):
    """The base of a receiver's lines. Given bytes, it dissects as the kind of line that they are.

    The class itself stands for the kinds whose layout is not published.
    """

    name = "ALERT2 receiver line"
    prefix = "alert2"
    fields_desc = [*_opening("S"), RestOfLineField("text", ""), LineEndField("ending", "\n")]

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *_: Any, **__: Any) -> type[Packet]:
        return cls.variant_for(_pkt) if _pkt else cls

    @classmethod
    def variant_for(cls, data: bytes) -> type[Any]:
        if cls is not ALERT2Line:
            return cls
        if not (found := _KIND.match(data)):
            return ALERT2Line if b"ALERT2A," in data[:60].partition(b"\n")[0] else OtherLine
        return _LINES.get((found[1] or found[2]).upper(), ALERT2Line)

    def check(self) -> Iterator[Problem]:
        if self.kind == "S" and self.text.startswith("12,"):
            yield warning("alert2.receiver", "The receiver reports a damaged MANT header", self.at("text"))

    def mysummary(self) -> str:
        title = {"S": "Receiver status", "C": "Concentration values", "A": "ALERT values"}.get(self.kind, self.kind)
        return printable(f"{title}: {self.text}")


class OtherLine(ALERT2Line):
    """A line that is not a receiver's output, such as a terminal's prompt."""

    name = "Other text"
    fields_desc = [RestOfLineField("text", ""), LineEndField("ending", "\n")]

    def check(self) -> Iterator[Problem]:
        if self.text.strip(". \t"):
            yield note("alert2.not_a_record", "The line is not receiver output", self.at("text"))

    def mysummary(self) -> str:
        return printable(self.text)


class MetaLine(ALERT2Line):
    name = "M line"
    fields_desc = [
        *_opening("M"),
        TokenField("about", "N"),
        TimeQualityField("time_quality", None),
        TimeField("received", _NO_CLOCK),
        RestOfLineField("text", ""),
        LineEndField("ending", "\n"),
    ]

    def mysummary(self) -> str:
        return printable(f"M line about the next {self.about} line: {self.text}")


class ALERT2MANTLine(ALERT2Line):
    """An N line, which holds one MANT PDU and its time of receipt."""

    name = "N line"
    fields_desc = [
        *_opening("N"),
        TimeQualityField("time_quality", None),
        TimeField("received", _NO_CLOCK),
        MANTTokensField("pdu"),
        LineEndField("ending", "\n"),
    ]

    def mysummary(self) -> str:
        return f"N line from {self.pdu.source}" if self.pdu else self.name


class _AirLinkLengthField(Derived, DecimalTokenField):
    @staticmethod
    def derive(pkt: Packet) -> int | None:
        return pkt.airlink.length if pkt.airlink else None

    def i2m(self, pkt: Packet, x: int | None) -> bytes:
        return super().i2m(pkt, self.i2h(pkt, x) or 0)


class ALERT2AirLinkLine(ALERT2Line):
    """A P line, which holds a whole AirLink frame with all its MANT PDUs."""

    name = "P line"
    fields_desc = [
        *_opening("P"),
        DecimalTokenField("airlink_reserved", 0),
        TimeQualityField("time_quality", None),
        TimeField("received", _NO_CLOCK),
        _AirLinkLengthField("airlink_length", None),
        SymbolErrorsField("symbol_errors", []),
        AirLinkBlocksField("airlink"),
        RestOfLineField("decode_times", "0"),
        LineEndField("ending", "\n"),
    ]

    @property
    def is_correct(self) -> bool:
        """Whether the line could be read, and the receiver could correct every block."""
        return self.damage is None and all(count >= 0 for count in self.symbol_errors)

    def problems(self) -> list[Problem]:
        if self.damage is None and not self.is_correct:  # the bytes are noise, so faults in them say nothing
            message = "The receiver could not correct a block of this frame"
            return [warning("alert2.uncorrectable", message, self.at("airlink"))]
        found = super().problems()
        # Loggers cut long P lines. That is the cause, and the PDU that it cuts is only the effect.
        return [problem for problem in found if problem.code == "airlink.truncated"] or found

    def mysummary(self) -> str:
        sources = ", ".join(str(pdu.source) for pdu in self.airlink.pdus) if self.airlink else ""
        return f"P line: AirLink frame from {sources}" if sources else "P line: AirLink frame"


_LINES = {b"M": MetaLine, b"N": ALERT2MANTLine, b"P": ALERT2AirLinkLine}
