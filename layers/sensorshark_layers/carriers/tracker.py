"""Checking and decrypting the LoRaWAN frames that a gateway forwards."""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from sensorshark_layers.carriers.layers import Semtech, SemtechJSON, SemtechRadioPacket
from sensorshark_layers.carriers.lorawan import LoRaWAN
from sensorshark_layers.core.format import Carrier, Computed, Description, Endpoint, Findings, Flow, Message, Tracker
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


class SemtechTracker(Tracker):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._counters: dict[tuple[int, int], int] = {}
        self._recent: defaultdict[int, deque[bytes]] = defaultdict(lambda: deque(maxlen=_REPEATS_REMEMBERED))

    def dissect(self, message: Message) -> Semtech:
        return Semtech.parse(message.data)

    def follow(self, message: Message) -> list[_Verdict] | None:
        packet = message.packet = self.dissect(message)
        return [self._judge(frame) for frame in _data_frames(packet)] or None

    def _key(self, option: str, frame: LoRaWAN) -> bytes | None:
        keys: Keys = self.options[f"lorawan.{option}_key"]
        return keys.get(frame.device_address) or keys.get(None)

    def _judge(self, frame: LoRaWAN) -> _Verdict:
        """Only the low 16 bits of the counter are sent. The rest follow from earlier frames, or from the MIC."""
        sender = (frame.device_address, frame.message_type & 1)
        last = self._counters.get(sender, frame.fcnt)
        counter = last + (frame.fcnt - last + _COUNTER_SPAN // 2) % _COUNTER_SPAN - _COUNTER_SPAN // 2
        counter, authentic = counter if 0 <= counter < 2**32 else frame.fcnt, None
        if key := self._key("network", frame):
            candidates = (counter, *range(frame.fcnt, _WRAPS_TRIED * _COUNTER_SPAN, _COUNTER_SPAN))
            proven = next((tried for tried in candidates if frame.expected_mic(key, tried) == frame.mic), None)
            counter, authentic = (counter, False) if proven is None else (proven, True)
        if authentic is not False:
            self._counters[sender] = counter
        recent = self._recent[frame.device_address]
        repeat = frame.original in recent  # another gateway heard it too, or the device sent it again
        recent.append(frame.original)
        return _Verdict(counter, authentic, repeat)

    def _judged(self, message: Message, packet: Semtech) -> Iterator[tuple[LoRaWAN, _Verdict, bytes | None]]:
        """Each data frame, with its payload if there is a key for it."""
        for frame, verdict in zip(_data_frames(packet), message.context or (), strict=False):
            key = self._key("app" if frame.fport else "network", frame)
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
            if frame.fport and frame.encrypted_payload and not self._key("app", frame):
                text = "The payload is encrypted; give lorawan.app_key to read it"
                problems.append(note("lorawan.encrypted", text, frame.at("encrypted_payload")))
        return Findings(problems=problems)

    def describe(self, message: Message, packet: Semtech) -> Description:
        computed, parts = [], []
        for frame, verdict, plain in self._judged(message, packet):
            status = {True: "correct", False: "wrong", None: "not checked"}[verdict.authentic]
            computed.append(Computed("lorawan.mic_status", "MIC", status, place=frame.at("mic")))
            computed.append(Computed("lorawan.counter", "Whole frame counter", verdict.counter, place=frame.at("fcnt")))
            if plain:
                computed.append(Computed("lorawan.payload", "Decrypted", plain, place=frame.at("encrypted_payload")))
            payload = plain.hex() if plain else "encrypted" if frame.encrypted_payload else ""
            parts.append(f"{frame.mysummary()} {payload}".strip())
        others = (radio.data.mysummary() for radio in _radio_packets(packet) if radio.data)
        return Description("; ".join(parts or others) or packet.mysummary().removeprefix("Semtech "), computed)


def _radio_packets(packet: Semtech) -> list[SemtechRadioPacket]:
    body = packet.payload
    return [radio for radio in body.radio_packets if not radio.has_bad_crc] if isinstance(body, SemtechJSON) else []


def _data_frames(packet: Semtech) -> list[LoRaWAN]:
    return [radio.data for radio in _radio_packets(packet) if isinstance(radio.data, LoRaWAN) and not radio.data.damage]
