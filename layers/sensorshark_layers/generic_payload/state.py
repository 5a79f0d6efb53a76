"""Each system's settings, and its controls."""

from dataclasses import dataclass, field

from sensorshark_layers.core.decoder import State
from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.message import Flow, Message
from sensorshark_layers.core.options import Options
from sensorshark_layers.core.problem import Problem, note, warning
from sensorshark_layers.generic_payload import guessing
from sensorshark_layers.generic_payload.controls import Controls
from sensorshark_layers.generic_payload.layers import GenericPayload, Settings, layer_for


@dataclass
class System:
    """The two ends of a conversation, which share their settings."""

    best: list[Settings]
    samples: list[Message] | None = field(default_factory=list)
    """None once the settings are decided."""
    first_frame: int = 0
    remark: Problem | None = None
    guessed_from: int = 0


class Systems(State):
    def __init__(self, options: Options, memory: Memory) -> None:
        self.controls = Controls(memory)
        self._options, self._memory = options, memory
        self._systems: dict[Flow, System] = {}
        self._guessing: dict[Flow, System] = {}

    def __getitem__(self, flow: Flow) -> System:
        system = self._systems[flow]
        if system.samples:
            self._guess(system)
        return system

    def dissect(self, message: Message) -> GenericPayload:
        return layer_for(self[message.flow].best[0]).view(message.data)

    def follow(self, message: Message) -> None:
        flow = message.flow
        if (system := self._systems.get(flow)) is None:
            candidates = guessing.possible_settings(self._options, flow.carrier)
            system = System(candidates, [] if len(candidates) > 1 else None, message.frame)
            self._systems[flow] = self._systems[flow.reversed()] = system
            if system.samples is not None:
                self._guessing[flow] = system
        if system.samples is None:
            self._pair(message)
            return
        system.samples.append(message)
        self._memory.revise()
        if len(system.samples) == guessing.SAMPLE_SIZE:
            self._decide(system.samples[0].flow)

    def _pair(self, message: Message) -> None:
        if not message.repeat:
            message.packet = self.dissect(message)
            self.controls.follow(message, message.packet)

    def undecided_from(self) -> int | None:
        frames = (*(system.first_frame for system in self._guessing.values()), self.controls.pairing.undecided_from)
        return min(filter(None, frames), default=None)

    def finish(self) -> None:
        for flow in list(self._guessing):
            self._decide(flow)
        self.controls.pairing.finish()

    def _guess(self, system: System) -> None:
        """Also before all samples are in, so that a live capture shows something meanwhile."""
        if not system.samples or system.guessed_from == len(system.samples):
            return
        samples = list(system.samples)
        best, clean = guessing.guess(
            [(one.time, one.data) for one in samples],
            guessing.possible_settings(self._options, samples[0].flow.carrier),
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
        self._memory.revise()
        for message in samples:
            self._pair(message)
