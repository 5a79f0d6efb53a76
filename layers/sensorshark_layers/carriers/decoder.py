"""Checking and decrypting the LoRaWAN frames that a gateway forwards."""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from sensorshark_layers.carriers.layers import Semtech, SemtechJSON, SemtechRadioPacket
from sensorshark_layers.carriers.lorawan import LoRaWAN
from sensorshark_layers.core.decoder import Computed, Decoder, Findings, State, Summary
from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.message import Carrier, Endpoint, Flow, Message
from sensorshark_layers.core.options import Options, aes_key
from sensorshark_layers.core.problem import note, warning

_COUNTER_SPAN = 2**16
_WRAPS_TRIED = 16
"""A capture may begin when a device's counter has already wrapped several times."""
_REPEATS_REMEMBERED = 16
_NETWORK = "network"

Keys = Mapping[int | None, bytes]
"""By device address; None is for any device."""


def parse_keys(text: str) -> Keys:
    keys: dict[int | None, bytes] = {}
    for entry in text.split(","):
        address, _, key = entry.strip().rpartition("=")
        try:
            keys[int(address, 16) if address else None] = aes_key(16)(key)
        except ValueError:
            raise ValueError("expected 32 hex digits, or DEVADDR=KEY for one device") from None
    return keys


class _Verdict(NamedTuple):
    """A message's context is one of these for each data frame in it."""

    counter: int
    authentic: bool | None
    """None without a network key."""
    repeat: bool = False


def _key(options: Options, option: str, frame: LoRaWAN) -> bytes | None:
    keys: Keys = options[f"lorawan.{option}_key"]
    return keys.get(frame.device_address) or keys.get(None)


class _Counters(State):
    def __init__(self, options: Options) -> None:
        self._options = options
        self._counters: dict[tuple[int, int], int] = {}
        self._recent: defaultdict[int, deque[bytes]] = defaultdict(lambda: deque(maxlen=_REPEATS_REMEMBERED))

    def follow(self, message: Message) -> list[_Verdict] | None:
        packet = message.packet = Semtech.view(message.data)
        return [self._judge(frame) for frame in _data_frames(packet)] or None

    def _judge(self, frame: LoRaWAN) -> _Verdict:
        """Only the low 16 bits of the counter are sent. The rest follow from earlier frames, or from the MIC."""
        sender = (frame.device_address, frame.message_type & 1)
        last = self._counters.get(sender, frame.fcnt)
        counter = last + (frame.fcnt - last + _COUNTER_SPAN // 2) % _COUNTER_SPAN - _COUNTER_SPAN // 2
        counter, authentic = counter if 0 <= counter < 2**32 else frame.fcnt, None
        if key := _key(self._options, "network", frame):
            candidates = (counter, *range(frame.fcnt, _WRAPS_TRIED * _COUNTER_SPAN, _COUNTER_SPAN))
            proven = next((tried for tried in candidates if frame.expected_mic(key, tried) == frame.mic), None)
            counter, authentic = (counter, False) if proven is None else (proven, True)
        if authentic is not False:
            self._counters[sender] = counter
        recent = self._recent[frame.device_address]
        repeat = frame.original in recent  # another gateway heard it too, or the device sent it again
        recent.append(frame.original)
        return _Verdict(counter, authentic, repeat)


class SemtechDecoder(Decoder):
    def __init__(self, options: Options, memory: Memory) -> None:
        super().__init__(options, memory)
        self.state = _Counters(options)

    def dissect(self, message: Message) -> Semtech:
        return Semtech.view(message.data)

    def _judged(self, message: Message, packet: Semtech) -> Iterator[tuple[LoRaWAN, _Verdict, bytes | None]]:
        """Each data frame, with its payload if there is a key for it."""
        for frame, verdict in zip(_data_frames(packet), message.context or (), strict=False):
            key = _key(self.options, "app" if frame.fport else "network", frame)
            yield frame, verdict, frame.decrypt(key, verdict.counter) if key and frame.encrypted_payload else None

    def unwrap(self, message: Message) -> Iterator[Message]:
        for frame, verdict, plain in self._judged(message, message.packet or self.dissect(message)):
            if plain and frame.fport:
                ends = [Endpoint(f"{frame.device_address:08x}", frame.fport), Endpoint(_NETWORK, frame.fport)]
                flow = Flow(Carrier.LORAWAN, *(reversed(ends) if frame.message_type & 1 else ends))
                yield Message(message.frame, message.time, flow, plain, "Decrypted LoRaWAN", repeat=verdict.repeat)

    def interpret(self, message: Message, packet: Semtech) -> Findings:
        problems = packet.problems()
        for frame, verdict in zip(_data_frames(packet), message.context or (), strict=False):
            if verdict.authentic is False:
                text = f"The MIC of {frame.device_address:08x} is wrong: damage, or the wrong network key"
                problems.append(warning("lorawan.mic", text, frame.at("mic")))
            if frame.fport and frame.encrypted_payload and not _key(self.options, "app", frame):
                text = "The payload is encrypted; give lorawan.app_key to read it"
                problems.append(note("lorawan.encrypted", text, frame.at("encrypted_payload")))
        return Findings(problems=problems)

    def summarise(self, message: Message, packet: Semtech) -> Summary:
        parts = [
            f"{frame.mysummary()} {plain.hex() if plain else 'encrypted' if frame.encrypted_payload else ''}".strip()
            for frame, _, plain in self._judged(message, packet)
        ]
        others = (radio.data.mysummary() for radio in _radio_packets(packet) if radio.data)
        return Summary("; ".join(parts or others) or packet.mysummary().removeprefix("Semtech "))

    def computed(self, message: Message, packet: Semtech, only: str | None) -> Iterator[Computed]:
        for frame, verdict, plain in self._judged(message, packet):
            status = {True: "correct", False: "wrong", None: "not checked"}[verdict.authentic]
            yield Computed("lorawan.mic_status", "MIC", status, place=frame.at("mic"))
            yield Computed("lorawan.counter", "Whole frame counter", verdict.counter, place=frame.at("fcnt"))
            if plain:
                yield Computed("lorawan.payload", "Decrypted", plain, place=frame.at("encrypted_payload"))


def _radio_packets(packet: Semtech) -> list[SemtechRadioPacket]:
    body = packet.payload
    return [radio for radio in body.radio_packets if not radio.has_bad_crc] if isinstance(body, SemtechJSON) else []


def _data_frames(packet: Semtech) -> list[LoRaWAN]:
    return [radio.data for radio in _radio_packets(packet) if isinstance(radio.data, LoRaWAN) and not radio.data.damage]
