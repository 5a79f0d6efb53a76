"""One direction of a link, and which of its ends is the device, which no field of the protocol says."""

from dataclasses import dataclass, field

from sensorshark_layers.core.message import SERIAL_HOST, Carrier, Flow
from sensorshark_layers.isn.history import History
from sensorshark_layers.isn.layers import DEVICE_PORTS, HOST_PORT


@dataclass(eq=False)
class Direction:
    """The messages that go one way on one channel of a flow, with the history of each end."""

    flow: Flow
    sender: History
    receiver: History
    first_frame: int
    back: "Direction" = field(init=False, repr=False)
    """The opposite direction of the same link."""
    spoke_first: bool = False
    """Whether its sender was the first of the two ends to send arguments."""
    just_described: set[int] = field(default_factory=set)
    """The numbers for which the last message in this direction gave a descriptor."""
    unechoed: tuple[int, int, bytes] | None = None
    """The descriptor flag, number and body of its latest message, until that comes back as an echo."""
    echoes: bool = False
    """Whether it gives back what the other direction sends, as a two-wire line does."""

    def __post_init__(self) -> None:
        self._is_serial = self.flow.carrier is Carrier.SERIAL

    def is_echo(self, sent: tuple[int, int, bytes]) -> bool:
        """Record the next message in this direction, and return whether it only echoes what the other end sent.

        A link is known to echo once a request for a descriptor comes back, since no device asks for one.
        """
        is_descriptor, _, body = sent
        if sent == self.back.unechoed and (self.echoes or (is_descriptor and not body)):
            self.echoes, self.back.unechoed = True, None
            return True
        self.unechoed = sent
        return False

    @property
    def from_device(self) -> bool:
        """Whether the sender is the device. Without evidence, that is the end which sent arguments first."""
        evident = self.evidently_from_device
        return self.spoke_first if evident is None else evident

    @property
    def evidently_from_device(self) -> bool | None:
        """Whether the sender is the device, or None if nothing shows it.

        Except on a serial line, the device is the end that has sent descriptors. Failing that, the ports decide, and
        then saved descriptors.
        """
        if self._is_serial:
            return self.flow.source != SERIAL_HOST
        if self.sender.learnt or self.receiver.learnt:
            return bool(self.sender.learnt)
        source, destination = self.flow.source.port, self.flow.destination.port
        ports_say_sender = source in DEVICE_PORTS or destination == HOST_PORT
        ports_say_receiver = destination in DEVICE_PORTS or source == HOST_PORT
        if ports_say_sender != ports_say_receiver:
            return ports_say_sender
        sender_is_saved = bool(self.sender.model(0).descriptors)
        receiver_is_saved = bool(self.receiver.model(0).descriptors)
        if sender_is_saved != receiver_is_saved:
            return sender_is_saved
        return None

    @property
    def device(self) -> History:
        """The history of the end that is the device."""
        return self.sender if self.from_device else self.receiver
