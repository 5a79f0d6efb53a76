"""The host, on a clock of the test's own."""

from itertools import count
from random import Random

import pytest

from sensorshark.formats.serving import spoiler
from sensorshark_layers.core.host import Outcome, Peer, Presence
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.isn import ISN, framing
from sensorshark_layers.isn.host import ISNHost
from sensorshark_layers.isn.served import Chamber, LibraryDevice
from sensorshark_layers.isn.wire import Envelope
from tests.support import hexed

# Recorded from the "UDP Example" of Isotel/libisn at f53dfa7: what it sent first, and its replies to each request.
TITLE, COUNTER = b"%T0{UDP Example} V1.0 {#sno}={%<Lx}".hex(), b"Example {:counter}={%lu}".hex()
RECORDED = {
    "bare": {
        "": ["7f0101000000"],
        "7f80": [f"7f80{TITLE}", "7f00efcdab9078563412"],
        "7fff": ["7f822521", "7f02"],
        "7f81": [f"7f81{COUNTER}", "7f0102000000"],
        "7f00": ["7f00efcdab9078563412"],
        "7f01": ["7f0103000000"],
        "7f01e8030000": ["7f01e8030000"],
    },
    "compact": {
        "817f803f": [f"a47f80{TITLE}01", "897f00efcdab90785634125b"],
        "817fffeb": ["837f82252108", "817f02d9"],
        "817f8172": [f"997f81{COUNTER}28", "857f01020000007a"],
        "817f010e": ["857f010300000099"],
        "857f01e8030000ce": ["857f01e8030000ce"],
    },
    "short frames in a user stream": {
        "": ["01c57f0101000000"],
        "01c17f80": [f"01e47f80{TITLE}", "01c97f00efcdab9078563412"],
        "01c17fff": ["01c37f822521", "01c17f02"],
        "01c17f81": [f"01d97f81{COUNTER}", "01c57f0102000000"],
        "01c17f01": ["01c57f0103000000"],
        "01c57f01e8030000": ["01c57f01e8030000"],
    },
}


class Recorded(Peer):
    def __init__(self, replies):
        self.replies, self.waiting = replies, replies.get("", [])

    def receive(self, data, now):
        self.waiting = self.waiting + self.replies.get(data.hex(), [])

    def due(self, now):
        waiting, self.waiting = self.waiting, []
        return list(map(hexed, waiting))


class Link:
    def __init__(self, device, carrier=Carrier.SERIAL, spoil=bytes, pace=1.0):
        self.host, self.device, self.spoil, self.sent = ISNHost(carrier, pace), device, spoil, []
        self.order, self.echoes, self._ticks = list, False, count()

    def run(self, until=lambda: False, seconds=300):
        for _ in range(50 * seconds):
            now = next(self._ticks) / 50
            for data in self.host.due(now):
                self.sent.append(data)
                self.host.receive(data * self.echoes, now)
                self.device.receive(self.spoil(data), now)
            for data in self.order(self.device.due(now)):
                self.host.receive(self.spoil(data), now)
            if until():
                break
        return self

    def load(self):
        assert self.run(lambda: self.host.presence is Presence.ACTIVE).host.presence is Presence.ACTIVE
        return self

    def set(self, name, value):
        self.host.write(change := self.host.prepare(name, value))
        self.run(lambda: change.outcome)
        return change

    @property
    def writes(self):
        return [message for data in self.sent for _, message in ISN(data).messages() if message.body]


@pytest.mark.parametrize("replies", RECORDED.values(), ids=RECORDED)
def test_it_loads_and_sets_the_vendors_example(replies):
    change = Link(Recorded(replies), Carrier.UDP).load().set("counter", 1000)
    assert (change.data.hex(), change.outcome) == (list(replies)[-1], Outcome.ACKNOWLEDGED)


def test_the_served_device_answers_as_the_library_does():
    descriptors = [hexed(TITLE).decode(), hexed(COUNTER).decode(), "%!"]
    device = LibraryDevice(Carrier.UDP, descriptors, {0: hexed("efcdab9078563412"), 1: hexed("02000000")})
    silences = {"7f7f": [], "7f02": [], "7f01e803": []}
    for request, replies in (RECORDED["bare"] | silences).items():
        device.receive(hexed(request), 0)
        assert [data.hex() for data in device.due(0)] == replies or request in ("", "7f01")


@pytest.mark.parametrize(
    "kind", [framing.SHORT, framing.COMPACT, framing.LONG, framing.JUMBO], ids=lambda kind: kind.name
)
def test_it_finds_the_framing_and_sends_only_requests(kind):
    (device := Chamber(Carrier.SERIAL)).envelope = Envelope.of_frame(kind)
    link = Link(device).load().run(seconds=5)
    assert (link.writes, framing.KIND_BY_FIRST_BYTE[link.sent[-1][0]]) == ([], kind)


@pytest.mark.parametrize("seed", range(5))
def test_it_copes_with_loss_damage_and_replies_out_of_order(seed):
    link = Link(Chamber(Carrier.SERIAL), spoil=spoiler(Random(seed), 0.08, 0.08))
    link.order = reversed
    assert link.load().set("dev.setpoint", 35).outcome is Outcome.ACKNOWLEDGED
    assert link.device.arguments[3] == (350).to_bytes(2, "little")


def test_the_pace():
    link = Link(Chamber(Carrier.SERIAL), pace=5).load()
    link.sent.clear()
    assert link.run(seconds=20).sent.count(hexed("817f010e")) == 4


@pytest.mark.parametrize(
    ("name", "value", "told"),
    [
        ("setpoint", "30.04", "dev.setpoint=30.0 oC: acknowledged"),
        ("setpoint", 200, "dev.setpoint=200.0 oC: changed; it is 150.0 oC"),
        ("setpoint", "~200", "dev.setpoint=200.0 oC: acknowledged"),
        ("fan", "Off", "fan=Off: refused; it is Low"),
    ],
)
def test_outcomes(name, value, told):
    assert str(Link(Chamber(Carrier.SERIAL)).load().set(name, value)) == told


@pytest.mark.parametrize("echoes", [False, True])
def test_a_device_that_stops_answering_times_out_is_inactive_and_comes_back(echoes):
    link = Link(Chamber(Carrier.SERIAL))
    link.echoes = echoes
    link.load().spoil = lambda _: b""
    assert link.set("fan", "High").outcome is Outcome.TIMED_OUT
    assert link.run(seconds=8).host.presence is Presence.INACTIVE
    link.spoil = bytes
    assert len(link.load().writes) == 4


def test_another_message_0_is_another_device():
    link = Link(LibraryDevice(Carrier.SERIAL, ["%T0{A}", "{:x}={%hu}", "%!"], {1: b"\1"})).load()
    stale = link.host.prepare("x", 5)
    link.device = LibraryDevice(Carrier.SERIAL, ["%T0{B}", "{:x}={%u*2}", "%!"], {1: b"\1\0"})
    assert link.run(seconds=3).load().set("x", 10).data[1:-1] == hexed("7f 01 0500")
    with pytest.raises(ValueError, match="has changed"):
        link.host.write(stale)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [("r", 1, "read-only"), ("w", 256, "out of range"), ("a", 1, "not known"), ("nobody", 1, "no parameter")],
)
def test_what_cannot_be_written_is_refused_beforehand(name, value, cause):
    descriptors = ["%T0{A}", "{:r}={%<hu}{:w}={%hu}", "{:a}={%hu}{:b}={%hu}", "%!"]
    link = Link(LibraryDevice(Carrier.SERIAL, descriptors, {1: b"\1\1"})).load()
    with pytest.raises(ValueError, match=cause):
        link.host.prepare(name, value)


def test_a_write_does_not_undo_what_changed_while_the_user_thought():
    link = Link(LibraryDevice(Carrier.SERIAL, ["%T0{A}", "{:a}={%hu}{:b}={%hu}", "%!"], {1: b"\1\1"})).load()
    change, link.device.arguments[1] = link.host.prepare("a", 5), b"\1\2"
    with pytest.raises(ValueError, match="has changed"):
        link.run(seconds=2).host.write(change)


def test_an_input_only_value_is_sent_once():
    link = Link(LibraryDevice(Carrier.SERIAL, ["%T0{A}", "{:pin}={%>u}", "%!"], {})).load()
    assert (link.set("pin", 7).outcome, len(link.writes)) == (Outcome.SENT, 1)
