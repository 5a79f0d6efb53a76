"""Readings and problems from Generic Payload."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

from sensorshark_layers.core.decoder import Computed, Control, Decoder, Findings, Summary
from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.message import Carrier, Message
from sensorshark_layers.core.options import Options
from sensorshark_layers.core.problem import Severity, error
from sensorshark_layers.core.reading import REFUSED, SETPOINT, Reading, Series, reading
from sensorshark_layers.core.replay import Purpose, Replayed
from sensorshark_layers.generic_payload import fields
from sensorshark_layers.generic_payload.fields import series_for
from sensorshark_layers.generic_payload.framing import SectionFraming
from sensorshark_layers.generic_payload.layers import (
    DF11,
    INFO,
    GenericPayload,
    PayloadSection,
)
from sensorshark_layers.generic_payload.state import NO_STREAM_OF_DF11, Systems

DF11_IN_A_STREAM = error("gpayload.stream", NO_STREAM_OF_DF11)


def _is_garbled(message: Message, packet: GenericPayload) -> bool:
    """Return whether a serial line's message has a fault. With no checksum, none of its values can then be trusted."""
    return message.flow.carrier is Carrier.SERIAL and any(one.severity > Severity.NOTE for one in packet.problems())


def _is_control(section: PayloadSection) -> bool:
    """Return whether a section commands, answers a command, or only names objects and so asks for them."""
    if section.operation != INFO:
        return True
    tells = any(item.damage or item.has_value or item.has_quality or item.has_timestamp for item in section.objects)
    return not (section.response or tells)


class GenericPayloadDecoder(Decoder):
    state: Systems

    def __init__(self, options: Options, memory: Memory) -> None:
        super().__init__(options, memory)
        self.framing, self.state = SectionFraming(options), Systems(options, memory, self.senders)
        self._parts = options["gpayload.address_parts"]

    def dissect(self, message: Message) -> GenericPayload:
        return self.state.dissect(message)

    def interpret(self, message: Message, packet: GenericPayload) -> Findings:
        if message.flow.carrier.is_stream and self.options["gpayload.format"] == DF11:
            return Findings(problems=[DF11_IN_A_STREAM])
        system = self.state[message.flow]
        problems = [*packet.problems(), *self.state.controls.problems(message, packet)]
        if system.remark and (not system.is_known or message.frame == system.first_frame):
            problems.append(system.remark)
        is_trusted = system.is_known and not _is_garbled(message, packet)
        return Findings(self._readings(message, packet) if is_trusted else [], problems)

    def _readings(self, message: Message, packet: GenericPayload) -> list[Reading]:
        sender, found = self.senders.name(message.flow, message.frame), []
        has_parts = self._has_parts(packet)
        for section in packet.sections:
            is_command = section.operation != INFO  # its value is what was asked for, not what was measured
            is_request = is_command and not section.response
            is_refusal = section.is_refusal
            device = self.senders.name(message.flow.reversed(), message.frame) if is_request else sender
            for item in section.objects:
                if item.damage:
                    continue
                data_type, stamp = item.data_type, item.timestamp
                series = series_for(device, item.address, item.quality or 0, data_type)
                if is_command:
                    series = series.flagged(SETPOINT)
                if is_refusal:
                    series = series.flagged(REFUSED)
                if has_parts:
                    series = series._replace(alias=(device, self._in_parts(item.address)))
                time = None if stamp is None else fields.timestamp_micros(stamp)
                value, label = fields.meaning(data_type, item.value)
                found.append(reading(series, message.time if time is None else time, value, item, label))
        return found

    def controls(self, message: Message, packet: GenericPayload) -> Iterator[Control]:
        if not self.state[message.flow].is_known or _is_garbled(message, packet):
            return
        for flow, address, control in self.state.controls.outcomes(message, packet):
            device = self.senders.name(flow, message.frame)
            series = Series("gpayload", device, "" if address is None else str(address))
            if address is not None and self._has_parts(packet):
                series = series._replace(alias=(device, self._in_parts(address)))
            yield Control(series, *control)

    def replayed(self, message: Message, carrier: Carrier) -> Replayed:
        packet, recorded = self.dissect(message), message.flow.carrier
        if any(map(_is_control, packet.sections)):
            purpose = Purpose.CONTROL
        elif any(problem.severity is Severity.ERROR for problem in packet.problems()):
            purpose = Purpose.UNKNOWN  # with no checksum, a device may act on what it finds behind the damage
        else:
            purpose = Purpose.TELEMETRY
        lacks_sizes = carrier.is_stream and packet.settings.data_format == DF11
        fits = carrier is recorded or not (lacks_sizes or _is_garbled(message, packet))
        return Replayed(purpose, [message.data] if fits else [])

    def needs(self, message: Message) -> Sequence[int]:
        return self.state[message.flow].guessed_from

    def summarise(self, message: Message, packet: GenericPayload) -> Summary:
        titles = ", ".join(dict.fromkeys(section.title for section in packet.sections if "operation" in section.fields))
        objects = [item for section in packet.sections for item in section.objects]
        if any(not item.damage for item in objects):
            return Summary(titles)
        return Summary(f"{titles} {', '.join(str(item.address) for item in objects)}".strip())

    def computed(self, message: Message, packet: GenericPayload, only: str | None) -> Iterator[Computed]:
        yield from self.state.controls.links(message, packet)
        if not self._has_parts(packet):
            return
        for section in packet.sections:
            for item in section.objects:
                if "address" in item.fields:
                    in_parts = self._in_parts(item.address)
                    yield Computed("gpayload.address_parts", "Address in parts", in_parts, place=item.at("address"))

    def _has_parts(self, packet: GenericPayload) -> bool:
        return bool(self._parts) and sum(self._parts) == packet.address_size

    def _in_parts(self, address: int) -> str:
        octets = address.to_bytes(sum(self._parts))
        return ".".join(
            str(int.from_bytes(octets[start:end])) for start, end in pairwise(accumulate(self._parts, initial=0))
        )
