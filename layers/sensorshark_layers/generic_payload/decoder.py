"""Readings and problems from Generic Payload."""

from collections.abc import Iterator
from itertools import accumulate, pairwise

from sensorshark_layers.core.decoder import Computed, Decoder, Findings, Summary
from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.message import Carrier, Message
from sensorshark_layers.core.options import Options
from sensorshark_layers.core.problem import error
from sensorshark_layers.core.reading import Reading, reading
from sensorshark_layers.generic_payload import fields
from sensorshark_layers.generic_payload.fields import series_for
from sensorshark_layers.generic_payload.framing import SectionFraming
from sensorshark_layers.generic_payload.layers import (
    DF11,
    INFO,
    GenericPayload,
)
from sensorshark_layers.generic_payload.state import Systems

DF11_ON_TCP = error("gpayload.stream", "DF1.1 has no sizes, so a TCP stream cannot be cut into its payloads")


class GenericPayloadDecoder(Decoder):
    state: Systems

    def __init__(self, options: Options, memory: Memory) -> None:
        super().__init__(options, memory)
        self.framing, self.state = SectionFraming(options), Systems(options, memory)
        self._parts = options["gpayload.address_parts"]

    def dissect(self, message: Message) -> GenericPayload:
        return self.state.dissect(message)

    def interpret(self, message: Message, packet: GenericPayload) -> Findings:
        if message.flow.carrier is Carrier.TCP and self.options["gpayload.format"] == DF11:
            return Findings(problems=[DF11_ON_TCP])
        system = self.state[message.flow]
        problems = [*packet.problems(), *self.state.controls.problems(message, packet)]
        undecidable = len(system.best) > 1
        if system.remark and (undecidable or message.frame == system.first_frame):
            problems.append(system.remark)
        # Readings from the wrong settings would look as good as any.
        return Findings([] if undecidable else _readings(message, packet), problems)

    def summarise(self, message: Message, packet: GenericPayload) -> Summary:
        titles = ", ".join({section.title: 0 for section in packet.sections if "operation" in section.fields})
        objects = [item for section in packet.sections for item in section.objects]
        if any(not item.damage for item in objects):
            return Summary(titles)
        return Summary(f"{titles} {', '.join(str(item.address) for item in objects)}".strip())

    def computed(self, message: Message, packet: GenericPayload, only: str | None) -> Iterator[Computed]:
        yield from self.state.controls.links(message, packet)
        if self._parts and sum(self._parts) == packet.address_size:
            for item in (item for section in packet.sections for item in section.objects if "address" in item.fields):
                in_parts = self._in_parts(item.address)
                yield Computed("gpayload.address_parts", "Address in parts", in_parts, place=item.at("address"))

    def _in_parts(self, address: int) -> str:
        octets = address.to_bytes(sum(self._parts))
        return ".".join(
            str(int.from_bytes(octets[start:end])) for start, end in pairwise(accumulate(self._parts, initial=0))
        )


def _readings(message: Message, packet: GenericPayload) -> list[Reading]:
    source, found = message.flow.source.address, []
    for section in packet.sections:
        for item in section.objects:
            if item.damage:
                continue
            series = series_for(source, item.address, item.quality or 0)
            if section.operation != INFO:  # its value is what was asked for, not what was measured
                series = series.flagged("SETPOINT")
            time = None if item.timestamp is None else fields.timestamp_micros(item.timestamp)
            value, label = fields.meaning(item.data_type, item.value)
            found.append(reading(series, message.time if time is None else time, value, item, label))
    return found
