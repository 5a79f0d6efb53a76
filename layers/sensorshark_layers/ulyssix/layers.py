"""The packet of the Ulyssix UDP Parameter Publisher (Altair, and the plug-in for DEWESoft)."""

from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any

from scapy.fields import BitField, ConditionalField, FieldLenField, LEIntEnumField, LEIntField, LELongField
from scapy.layers.inet import UDP
from scapy.packet import Packet

from sensorshark_layers.core.binding import bind_port, unless_foreign
from sensorshark_layers.core.fields import DerivedBits, OctetsField
from sensorshark_layers.core.layer import Layer, specialised
from sensorshark_layers.core.nesting import RecordsField
from sensorshark_layers.core.problem import Problem, error, note, warning
from sensorshark_layers.core.reading import distinct
from sensorshark_layers.core.wording import plural, printable, valid_text
from sensorshark_layers.ulyssix.clock import APPENDIX, TABLE
from sensorshark_layers.ulyssix.fields import BCDTimeField, IntegerSizeField, NamesField, SampleLayout, SamplesField

DEFAULT_PORT = 47010
"""The port that Sensorshark assumes, since the vendor names none."""

START_MARKER = bytes(range(8))
END_MARKER = START_MARKER[::-1]
HEADER_SIZE = 28
"""The part of the payload size that lies before the parameters."""
_NAMED = 2

NARROW_INTEGERS = note("ulyssix.integer_32", "Integer samples read as 32 bits: 64 bits do not fit the payload")


def looks_like_ulyssix(data: bytes) -> bool:
    """Return whether the start marker stands where the control byte says that it should."""
    if len(data) < 13:
        return False
    marker_at = 7 + int.from_bytes(data[5:7], "little") if data[4] & _NAMED else 5
    return data.startswith(START_MARKER, marker_at)


@lru_cache(maxsize=256)
def parameter_names(names: tuple[str, ...], count: int) -> list[str]:
    """Return a distinct name for each of `count` parameters. One that has none is called param1, param2 and so on."""
    return distinct(valid_text(names[at]) if at < len(names) and names[at] else f"param{at + 1}" for at in range(count))


class UlyssixParameter(Layer):
    name = "Parameter"
    prefix = "ulyssix"
    fields_desc = [FieldLenField("count", None, fmt="<I", count_of="samples"), SamplesField("samples")]

    @property
    def layout(self) -> SampleLayout:
        if (parent := self.parent) is not None:
            return parent.layout
        return SampleLayout.of(integer=False, tagged=_has_tags(self))

    def mysummary(self) -> str:
        title = self.name
        if (parent := self.parent) is not None:
            for index, sibling in enumerate(parent.parameters):
                if sibling is self:
                    title = printable(parent.parameter_names[index])
                    break
        return f"{title}: {plural(len(self.samples), 'sample')}"


def _has_tags(parameter: UlyssixParameter) -> bool:
    return any(isinstance(sample, tuple) for sample in parameter.fields.get("samples", ()))


class _SampleTotal(LEIntField):
    def i2m(self, pkt: Packet, x: int | None) -> int:
        return sum(len(parameter.samples) for parameter in pkt.parameters) if x is None else x


class Ulyssix(Layer):
    name = "Ulyssix"
    prefix = "ulyssix"
    word_orders: tuple[str, ...] = (APPENDIX, TABLE)
    """The orders in which the time's two words are tried."""
    usual_integer_size = 8
    """The size to assume for integer samples, unless only one size fits the packet."""
    fields_desc = [
        LEIntField("counter", 0),
        BitField("reserved", 0, 5),
        BitField("integer", 0, 1),
        DerivedBits("named", 1, lambda pkt: bool(pkt.getfieldval("names"))),
        DerivedBits("time_tagged", 1, lambda pkt: any(map(_has_tags, pkt.parameters))),
        ConditionalField(FieldLenField("names_length", None, fmt="<H", length_of="names"), lambda pkt: pkt.named),
        ConditionalField(NamesField("names", None, lambda pkt: pkt.names_length), lambda pkt: pkt.named),
        OctetsField("start_marker", START_MARKER, 8),
        FieldLenField("payload_size", None, "parameters", "<I", adjust=lambda _, size: HEADER_SIZE + size),
        LEIntEnumField("packet_type", 0, {0: "Data"}),
        _SampleTotal("sample_count", None),
        LELongField("total_samples", 0),
        BCDTimeField("timestamp", 0),
        ConditionalField(IntegerSizeField("integer_size", 8), lambda pkt: pkt.integer),
        RecordsField("parameters", UlyssixParameter, lambda pkt, data: pkt.blocks_size(data)),
        OctetsField("end_marker", END_MARKER, 8),
    ]

    @classmethod
    def dispatch_hook(cls, _pkt: bytes | None = None, *_: Any, **arguments: Any) -> type[Packet]:
        return unless_foreign(cls, _pkt, arguments, looks_like_ulyssix)

    @property
    def layout(self) -> SampleLayout:
        return SampleLayout.of(self.integer, self.time_tagged, self.integer_size or 8)

    def build_from_fields(self) -> bytes:
        if self.getfieldval("time_tagged") is not None:
            return super().build_from_fields()
        # Each parameter asks for this flag, and working it out looks at all of them. So it is held for the build.
        self.fields["time_tagged"] = self.time_tagged
        try:
            return super().build_from_fields()
        finally:
            del self.fields["time_tagged"]

    @property
    def has_header(self) -> bool:
        return "timestamp" in self.fields and self.start_marker == START_MARKER

    @property
    def parameter_names(self) -> list[str]:
        return parameter_names(tuple(self.names or ()), len(self.parameters))

    def blocks_size(self, data: bytes) -> int:
        """Return how many bytes of `data` are parameters.

        If the size field and the end marker disagree, the marker wins.
        """
        stated = max(self.payload_size - HEADER_SIZE, 0)
        if not data.startswith(END_MARKER, stated) and data.endswith(END_MARKER):
            return len(data) - len(END_MARKER)
        return stated

    def check(self) -> Iterator[Problem]:
        if self.start_marker != START_MARKER:
            yield error("ulyssix.start_marker", "The start marker is not 00 01 … 07", self.at("start_marker"))
        if self.end_marker != END_MARKER:
            yield error("ulyssix.end_marker", "The end marker is not 07 06 … 00", self.at("end_marker"))
        if self.reserved:
            yield warning("ulyssix.reserved", "Unused bits of the control byte are set", self.at("reserved"))
        if self.packet_type:
            message = f"Packet type {self.packet_type} is not defined; read as data"
            yield warning("ulyssix.packet_type", message, self.at("packet_type"))
        if self.integer_size == 4:
            yield NARROW_INTEGERS
        if self.payload_size is not None and not any(parameter.damage for parameter in self.parameters):
            yield from self._check_totals()

    def _check_totals(self) -> Iterator[Problem]:
        parameters = self.parameters
        samples = sum(len(parameter.samples) for parameter in parameters)
        size = HEADER_SIZE + 4 * len(parameters) + samples * self.layout.size
        if size != self.payload_size:
            message = f"The payload size is {self.payload_size:,}, but {size:,} bytes lie between the markers"
            yield error("ulyssix.payload_size", message, self.at("payload_size"))
        if samples != self.sample_count:
            message = f"The header counts {plural(self.sample_count, 'sample')}, but the packet holds {samples:,}"
            yield warning("ulyssix.sample_count", message, self.at("sample_count"))
        if self.named and len(self.names) != len(parameters):
            message = f"{plural(len(self.names), 'name')} for {plural(len(parameters), 'parameter')}"
            yield warning("ulyssix.names", message, self.at("names"))

    def mysummary(self) -> str:
        samples = sum(len(parameter.samples) for parameter in self.parameters)
        return f"Ulyssix #{self.counter}: {plural(len(self.parameters), 'parameter')}, {plural(samples, 'sample')}"


@cache
def layer_for(word_orders: tuple[str, ...], integer_size: int) -> type[Ulyssix]:
    """Return the layer that reads the packets of a sender with these word orders and this size of integer."""
    if (word_orders, integer_size) == (Ulyssix.word_orders, Ulyssix.usual_integer_size):
        return Ulyssix
    return specialised(Ulyssix, word_orders=word_orders, usual_integer_size=integer_size)


def bind_ulyssix(port: int) -> None:
    """Dissect UDP traffic from or to a port as Ulyssix."""
    bind_port(UDP, Ulyssix, port)


bind_port(UDP, Ulyssix, DEFAULT_PORT, default=True)
