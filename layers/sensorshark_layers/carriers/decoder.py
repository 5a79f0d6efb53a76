"""Checking and decrypting the LoRaWAN frames that a gateway forwards."""

from collections.abc import Iterator

from sensorshark_layers.carriers.counters import CounterCheck, FrameCounters, key_for
from sensorshark_layers.carriers.layers import Semtech
from sensorshark_layers.carriers.lorawan import LoRaWAN
from sensorshark_layers.core.decoder import Computed, Decoder, Findings, Summary
from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.message import LORAWAN_NETWORK, Carrier, Endpoint, Flow, Message
from sensorshark_layers.core.options import Options
from sensorshark_layers.core.problem import Severity, advice, warning

_UNPROVEN = advice(
    "lorawan.noise",
    "The payload decrypts to noise: the key is wrong, or the frame counter is past 65,535; "
    "lorawan.network_key would find the counter",
    severity=Severity.WARNING,
)


class SemtechDecoder(Decoder):
    def __init__(self, options: Options, memory: Memory) -> None:
        super().__init__(options, memory)
        self.state = FrameCounters(options)

    def dissect(self, message: Message) -> Semtech:
        return Semtech.view(message.data)

    def _judged(self, message: Message, packet: Semtech) -> Iterator[tuple[LoRaWAN, CounterCheck, bytes | None]]:
        """Yield each data frame with its check and its plain payload, which is None without a key or with a bad MIC."""
        for frame, verdict in zip(packet.data_frames, message.context or (), strict=False):
            key = key_for(self.options, "app" if frame.fport else "network", frame)
            is_readable = frame.encrypted_payload and verdict.authentic is not False
            yield frame, verdict, frame.decrypt(key, verdict.counter) if key and is_readable else None

    def unwrap(self, message: Message) -> Iterator[Message]:
        for frame, verdict, plain in self._judged(message, message.packet or self.dissect(message)):
            if plain and frame.fport:
                device = Endpoint(f"{frame.device_address:08x}", frame.fport)
                network = Endpoint(LORAWAN_NETWORK, frame.fport)
                is_downlink = frame.message_type & 1
                flow = Flow(Carrier.LORAWAN, network, device) if is_downlink else Flow(Carrier.LORAWAN, device, network)
                inner = Message(message.frame, message.time, flow, plain, "Decrypted LoRaWAN", copy_of=verdict.copy_of)
                inner.doubt = None if verdict.authentic else _UNPROVEN
                yield inner

    def interpret(self, message: Message, packet: Semtech) -> Findings:
        problems = packet.problems()
        for frame, verdict in zip(packet.data_frames, message.context or (), strict=False):
            if verdict.authentic is False:
                text = f"The MIC of {frame.device_address:08x} is wrong: damage, or the wrong network key"
                problems.append(warning("lorawan.mic", text, frame.at("mic")))
            if frame.fport and frame.encrypted_payload and not key_for(self.options, "app", frame):
                text = "The payload is encrypted; give lorawan.app_key to read it"
                problems.append(advice("lorawan.encrypted", text, frame.at("encrypted_payload")))
        return Findings(problems=problems)

    def needs(self, message: Message) -> list[int]:
        return [frame for verdict in message.context or () for frame in verdict.wraps]

    def summarise(self, message: Message, packet: Semtech) -> Summary:
        parts = []
        for frame, _, plain in self._judged(message, packet):
            text = frame.mysummary()
            if plain:
                text += f" {plain.hex()}"
            elif frame.encrypted_payload:
                text += " encrypted"
            parts.append(text)
        others = (radio.data.mysummary() for radio in packet.radio_packets if radio.data)
        return Summary("; ".join(parts or others) or packet.mysummary().removeprefix("Semtech "))

    def computed(self, message: Message, packet: Semtech, only: str | None) -> Iterator[Computed]:
        for frame, verdict, plain in self._judged(message, packet):
            status = {True: "correct", False: "wrong", None: "not checked"}[verdict.authentic]
            yield Computed("lorawan.mic_status", "MIC", status, place=frame.at("mic"))
            yield Computed("lorawan.counter", "Whole frame counter", verdict.counter, place=frame.at("fcnt"))
            if plain:
                yield Computed("lorawan.payload", "Decrypted", plain, place=frame.at("encrypted_payload"))
