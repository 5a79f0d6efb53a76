"""Readings and problems from Generic Payload."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate, pairwise, product

from sensorshark_layers.core.by_frame import Timeline
from sensorshark_layers.core.fields import DecodeError
from sensorshark_layers.core.format import Carrier, Computed, Cut, Description, Findings, Flow, Message, Tracker
from sensorshark_layers.core.options import Options
from sensorshark_layers.core.problem import Problem, error, note, warning
from sensorshark_layers.core.reading import Reading, reading
from sensorshark_layers.generic_payload import fast, fields, guessing
from sensorshark_layers.generic_payload.controls import Controls
from sensorshark_layers.generic_payload.fields import series_for
from sensorshark_layers.generic_payload.layers import (
    DATA_FORMATS,
    DF11,
    DF12,
    INFO,
    RESERVED_MESSAGE_BITS,
    DataObject,
    GenericPayload,
    PayloadSection,
    Settings,
    layer_for,
)

DF11_ON_TCP = error("gpayload.stream", "DF1.1 has no sizes, so a TCP stream cannot be cut into its payloads")

_LONGEST_SECTION_TO_RESYNCHRONISE_ON = 1024


@dataclass
class _System:
    """The two ends of a conversation, which share their settings."""

    best: list[Settings]
    samples: list[Message] | None = field(default_factory=list)
    """None once the settings are decided."""
    first_frame: int = 0
    remark: Problem | None = None
    guessed_from: int = 0


class GenericPayloadTracker(Tracker):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._format, self._address_size = options["gpayload.format"], options["gpayload.address_size"]
        self._parts = options["gpayload.address_parts"]
        if self._parts and self._address_size is None:
            self._address_size = sum(self._parts)
        self._systems: dict[Flow, _System] = {}
        self._guessing: dict[Flow, _System] = {}
        self._controls = Controls()
        self._guesses = 0

    @property
    def revision(self) -> int:
        return self._guesses + self._controls.pairing.changes

    # Settings

    def _candidates(self, carrier: Carrier) -> list[Settings]:
        formats = [self._format] if self._format else DATA_FORMATS[carrier is Carrier.TCP :]
        sizes = guessing.ADDRESS_SIZES if self._address_size is None else [self._address_size]
        return [Settings(*pair) for pair in product(formats, sizes)]

    def _guess(self, system: _System) -> None:
        """Also before all samples are in, so that a live capture shows something meanwhile."""
        if not system.samples or system.guessed_from == len(system.samples):
            return
        samples = list(system.samples)
        best, clean = guessing.guess(
            [(one.time, one.data) for one in samples], self._candidates(samples[0].flow.carrier)
        )
        advice = "give gpayload.format and gpayload.address_size"
        if not clean:
            system.remark = warning(
                "gpayload.no_fit", f"No settings fit this traffic well; read as {best[0]}; {advice}"
            )
        elif len(best) > 1:
            system.remark = note("gpayload.ambiguous", f"These fit equally: {', '.join(map(str, best))}; {advice}")
        else:
            system.remark = note("gpayload.guessed", f"Settings worked out from the traffic: {best[0]}")
        system.best, system.guessed_from = list(best), len(samples)

    def _decide(self, flow: Flow) -> None:
        system = self._guessing.pop(flow)
        self._guess(system)
        samples, system.samples = system.samples or [], None
        self._guesses += 1
        for message in samples:
            self._pair(message)

    def _system(self, flow: Flow) -> _System:
        system = self._systems[flow]
        self._guess(system)
        return system

    # Following

    def cut(self, data: bytes, carrier: Carrier, in_step: bool) -> Cut:
        if self._format == DF11:
            return Cut(0, len(data))
        for start in range(len(data)):
            size = _section_size(data, start)
            if size is not None and ((in_step and start == 0) or self._is_sound_section(data[start : start + size])):
                return Cut(start, size)
        return Cut(len(data) if in_step else 0, 0)

    def _is_sound_section(self, data: bytes) -> bool:
        if not 2 < len(data) <= _LONGEST_SECTION_TO_RESYNCHRONISE_ON:
            return False
        return any(
            guessing.is_plausible(data, settings)
            for settings in self._candidates(Carrier.TCP)
            if settings.data_format == (self._format or DF12)
        )

    def follow(self, message: Message) -> None:
        flow = message.flow
        if (system := self._systems.get(flow)) is None:
            candidates = self._candidates(flow.carrier)
            system = _System(candidates, [] if len(candidates) > 1 else None, message.frame)
            self._systems[flow] = self._systems[flow.reversed()] = system
            if system.samples is not None:
                self._guessing[flow] = system
        if system.samples is None:
            self._pair(message)
            return
        system.samples.append(message)
        self._guesses += 1
        if len(system.samples) == guessing.SAMPLE_SIZE:
            self._decide(system.samples[0].flow)

    def _pair(self, message: Message) -> None:
        if not (message.repeat or fast.is_only_information(message.data, self._system(message.flow).best[0])):
            message.packet = self.dissect(message)
            self._controls.follow(message, message.packet)

    def undecided_from(self) -> int | None:
        frames = (*(system.first_frame for system in self._guessing.values()), self._controls.pairing.undecided_from)
        return min(filter(None, frames), default=None)

    def finish(self) -> None:
        for flow in list(self._guessing):
            self._decide(flow)
        self._controls.pairing.finish()

    def forget_before(self, frame: int) -> None:
        for table in self._controls.pairing.tables:
            table.forget_before(frame)

    def timelines(self) -> Iterator[Timeline]:
        return (timeline for table in self._controls.pairing.tables for timeline in table.timelines())

    # Interpreting

    def dissect(self, message: Message) -> GenericPayload:
        return layer_for(self._system(message.flow).best[0]).parse(message.data)

    def skim(self, message: Message) -> list[Reading] | None:
        system = self._system(message.flow)
        is_plain = len(system.best) == 1 and message.frame != system.first_frame
        if not is_plain or (self._format == DF11 and message.flow.carrier is Carrier.TCP):
            return None
        return fast.skim(message.data, system.best[0], message.flow.source.address, message.time)

    def interpret(self, message: Message, packet: GenericPayload) -> Findings:
        if self._format == DF11 and message.flow.carrier is Carrier.TCP:
            return Findings(problems=[DF11_ON_TCP])
        system = self._system(message.flow)
        findings = Findings(problems=[*packet.problems(), *self._controls.problems(message, packet)])
        undecidable = len(system.best) > 1
        if system.remark and (undecidable or message.frame == system.first_frame):
            findings.problems.append(system.remark)
        if not undecidable:  # readings from the wrong settings would look as good as any
            findings.readings = [row for section in packet.sections for row in _readings(message, section)]
        return findings

    def describe(self, message: Message, packet: GenericPayload) -> Description:
        titles = dict.fromkeys(section.title for section in packet.sections if "operation" in section.fields)
        description = Description(", ".join(titles), list(self._controls.links(message, packet)))
        if self._parts and sum(self._parts) == packet.address_size:
            description.computed += [
                Computed(
                    "gpayload.address_parts", "Address in parts", self._in_parts(item.address), place=item.at("address")
                )
                for section in packet.sections
                for item in section.objects
                if "address" in item.fields
            ]
        if not any(_readings(message, section) for section in packet.sections):
            addresses = (str(item.address) for section in packet.sections for item in section.objects)
            description.headline = f"{description.headline} {', '.join(addresses)}".strip()
        return description

    def _in_parts(self, address: int) -> str:
        octets = address.to_bytes(sum(self._parts))
        return ".".join(
            str(int.from_bytes(octets[start:end])) for start, end in pairwise(accumulate(self._parts, initial=0))
        )


def _section_size(data: bytes, start: int) -> int | None:
    """0 until all of the section is there, and None if none can begin here."""
    try:
        found = (
            None if data[start] & RESERVED_MESSAGE_BITS else fields.read_vau(data, start + 1) or (len(data), len(data))
        )
    except DecodeError:
        return None
    return found and (sum(found) - start if sum(found) <= len(data) else 0)


def _readings(message: Message, section: PayloadSection) -> list[Reading]:
    """A control's value is what was asked for, not what was measured."""
    source, is_control = message.flow.source.address, section.operation != INFO
    return [_reading(item, source, message.time, is_control) for item in section.objects if not item.damage]


def _reading(item: DataObject, source: str, received: int, is_control: bool) -> Reading:
    held = item.fields
    series = series_for(source, held["address"], held.get("quality", 0))
    time = fields.timestamp_micros(held["timestamp"]) if "timestamp" in held else None
    value, label = fields.meaning(held["data_type"], held.get("value"))
    return reading(
        series.flagged("SETPOINT") if is_control else series, received if time is None else time, value, item, label
    )
