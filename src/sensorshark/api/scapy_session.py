"""A session for Scapy's `sniff`, with the reassembly and the state that single packets lack."""

from collections.abc import Iterable, Mapping

from scapy.packet import Packet
from scapy.sessions import DefaultSession

from sensorshark.api.scapy_packets import add_findings, add_packet
from sensorshark.capture.fed import FedCapture
from sensorshark.decoding.analysis import Analysis
from sensorshark.formats.choices import Choices


class TelemetrySession(DefaultSession):
    """A session for Scapy's `sniff` that decodes telemetry, and gives each packet three more attributes.

    `messages` are the layers of the messages that the packet completes, `readings` what they measured, and `problems`
    what is wrong. They are what is known when the packet arrives: later packets do not change them.
    """

    def __init__(
        self,
        decode_as: Iterable[str] = (),
        options: Mapping[str, object] | None = None,
        supersession: DefaultSession | None = None,
    ) -> None:
        super().__init__(supersession)
        self._capture = FedCapture("sniff")
        self._analysis = Analysis(self._capture, Choices.of(decode_as, options))

    def process(self, pkt: Packet) -> Packet | None:
        add_packet(self._capture, pkt, pkt.original or bytes(pkt))
        while self._analysis.advance():
            pass
        add_findings(pkt, self._analysis.frame(len(self._capture)))
        return super().process(pkt)
