"""The names of senders, packet by packet. The rules are in "Several devices at one address" in docs/readings.md."""

import math

import pytest

from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.message import Carrier, Endpoint, Flow
from sensorshark_layers.core.senders import Senders
from sensorshark_layers.core.times import HOUR
from tests.support import DEVICE, STATION

PATIENCE = 100_000


def flow(port, to=STATION, carrier=Carrier.UDP):
    return Flow(carrier, Endpoint(DEVICE, port), Endpoint(to, 6000))


A, B, C = flow(1), flow(2), flow(3)
ELSEWHERE, THIRD_HOST = flow(4, to="192.0.2.3"), flow(5, to="192.0.2.4")


def heard(*packets, memory=None):
    """Return senders that have heard one frame for each flow. A pair of flows is a copy and its original."""
    senders = Senders(memory or Memory())
    for frame, packet in enumerate(packets, 1):
        sent, copy_of = (packet, None) if isinstance(packet, Flow) else (packet[0], packet[1].source)
        senders.hear(sent, frame, 0, copy_of)
    return senders


def ended(*packets):
    senders = heard(*packets)
    senders.settle_up_to(math.inf)
    return senders


def names(senders, *flows, frame=99):
    """Return the names without the address, so that the first sender's is empty."""
    return [senders.name(one, frame).removeprefix(DEVICE) for one in flows]


def test_a_port_that_has_not_spoken_goes_by_its_address():
    senders = heard()
    assert (senders.name(A, 1), senders.names([A], 1, 2), senders.undecided_from()) == (DEVICE, [DEVICE], None)


def test_a_new_port_is_a_second_sender_once_the_old_one_speaks_again():
    senders = heard(A, B)
    assert (senders.undecided_from(), senders.is_waiting(senders.at(B.source, 2))) == (2, True)
    assert not senders.is_waiting(senders.at(A.source, 2))
    senders.hear(A, 3, 0)
    assert (senders.undecided_from(), senders.is_waiting(senders.at(B.source, 2))) == (None, False)
    assert names(senders, A, B) == ["", ":2"]


@pytest.mark.parametrize(
    ("time", "packets", "frames", "is_decided"),
    [(HOUR, 16, 1000, True), (HOUR - 1, 16, 1000, False), (HOUR, 15, 1000, False), (HOUR, 16, 999, False)],
)
def test_a_restart_needs_a_silence_of_an_hour_16_packets_and_1000_frames(time, packets, frames, is_decided):
    senders = heard(A, A, A)
    for at in range(packets - 1):
        senders.hear(B, 4 + at, HOUR)
    senders.hear(B, 4 + frames, HOUR + time)
    assert (senders.undecided_from(), names(senders, B)) == (None if is_decided else 4, [""])


@pytest.mark.parametrize(("frames", "undecided"), [(PATIENCE - 1, 2), (PATIENCE, None)])
def test_100_000_frames_of_silence_make_a_restart(frames, undecided):
    senders = heard(A, B)
    senders.settle_up_to(2 + frames)
    assert senders.undecided_from() == undecided


@pytest.mark.parametrize(("frames", "name"), [(PATIENCE, ":2"), (PATIENCE + 1, "")])
def test_an_old_port_keeps_its_name_only_if_it_speaks_within_100_000_frames(frames, name):
    senders = heard(A, B)
    senders.hear(A, 2 + frames, 0)
    assert names(senders, B) == [name]


def test_a_restart_takes_the_name_of_the_sender_that_was_heard_last():
    assert names(ended(A, B, A, B, C), C) == [":2"]
    assert names(ended(A, B, B, A, C), C) == [""]


def test_a_restart_takes_the_name_of_a_sender_with_its_own_destination_first():
    senders = ended(A, *[ELSEWHERE] * 4, A, ELSEWHERE, B)
    assert (names(senders, ELSEWHERE, B), senders.at(B.source, 99).founder) == ([":4", ""], A.source)


def test_a_restart_towards_another_destination_keeps_the_name_but_not_the_founder():
    sender = ended(A, ELSEWHERE).at(ELSEWHERE.source, 2)
    assert (sender.name, sender.founder) == (DEVICE, ELSEWHERE.source)


def test_two_senders_that_both_restart_get_a_name_each():
    assert names(ended(A, B, A, B, C, flow(9), C), C, flow(9)) == [":2", ""]


def test_a_port_is_no_restart_of_the_port_that_it_talks_to():
    request = Flow(Carrier.UDP, Endpoint(DEVICE, 1), Endpoint(DEVICE, 2))
    senders = heard(request, request.reversed())
    assert (senders.undecided_from(), names(senders, request.reversed())) == (None, [":2"])


def test_a_replaced_sender_is_gone_from_its_successors_first_frame():
    old = ended(A, A, B).at(A.source, 1)
    assert (old.is_replaced, old.was_gone_by(2), old.was_gone_by(3)) == (True, False, True)


@pytest.mark.parametrize(("restarts", "is_told"), [(1, True), (16, True), (17, False)])
def test_a_port_that_returns_is_told_of_unless_many_restarts_make_it_chance(restarts, is_told):
    senders = ended(A, *(flow(10 + at) for at in range(restarts)))
    assert senders.hear(A, 50, 0) is (senders.at(A.source, 1) if is_told else None)
    assert senders.hear(A, 51, 0) is None


def test_a_port_that_is_used_again_has_the_name_of_each_time():
    senders = ended(A, B)
    senders.hear(A, 10, 0)
    senders.hear(B, 11, 0)
    assert [names(senders, A, frame=frame) for frame in (1, 2, 10)] == [[""], [":1"], [":1"]]
    assert senders.names([A, B], 1, 9) == [DEVICE, DEVICE]
    assert senders.names([A, B], 9, 10) == [None, DEVICE]
    assert senders.names([A], 10, 11) == [f"{DEVICE}:1"]


@pytest.mark.parametrize(("frames", "is_meant"), [(PATIENCE, True), (PATIENCE + 1, False)])
def test_a_frame_can_mean_a_sender_that_first_speaks_up_to_100_000_frames_later(frames, is_meant):
    senders = heard()
    senders.hear(A, 5 + frames, 0)
    assert (senders.meant_by(A.source, 5) is not None) == is_meant


def test_a_frame_means_a_replaced_sender_if_no_other_takes_its_port():
    senders = ended(A, B)
    assert senders.meant_by(A.source, 50) is senders.at(A.source, 1)


# Several sockets of one sender


def test_a_new_port_that_begins_with_a_copy_is_a_socket_of_the_sender():
    senders = heard(A, (ELSEWHERE, A), (THIRD_HOST, ELSEWHERE))
    assert [senders.main_port(one.source) for one in (A, ELSEWHERE, THIRD_HOST)] == [A.source] * 3
    assert (senders.undecided_from(), names(senders, ELSEWHERE, THIRD_HOST)) == (None, ["", ""])


@pytest.mark.parametrize(("own_packets", "name"), [(1, ""), (3, ""), (4, ":4")])
def test_a_new_port_has_four_packets_to_show_that_it_is_a_socket(own_packets, name):
    senders = heard(A, *[ELSEWHERE] * own_packets, A, (ELSEWHERE, A))
    assert (senders.undecided_from(), names(senders, ELSEWHERE)) == (None, [name])


@pytest.mark.parametrize(("own_packets", "name"), [(3, ""), (4, ":4")])
def test_the_old_port_may_be_the_one_that_sends_the_copy(own_packets, name):
    assert names(ended(A, *[ELSEWHERE] * own_packets, (A, ELSEWHERE)), ELSEWHERE) == [name]


def test_a_connection_does_not_wait_to_show_that_it_is_a_socket():
    first, second = flow(1, carrier=Carrier.TCP), flow(2, to="192.0.2.3", carrier=Carrier.TCP)
    assert heard(first, second, first).undecided_from() is None


def test_a_sockets_packets_keep_its_sender_from_being_replaced():
    senders = heard(A, ELSEWHERE, (ELSEWHERE, A), B, ELSEWHERE)
    socket, main = senders.at(ELSEWHERE.source, 2), senders.at(A.source, 1)
    assert (socket.main, socket.founder, main.last_frame) == (main, A.source, 5)
    senders.settle_up_to(math.inf)
    assert names(senders, B) == [":2"]


def test_a_socket_is_gone_with_its_sender():
    senders = ended(A, ELSEWHERE, (ELSEWHERE, A), B)
    socket = senders.at(ELSEWHERE.source, 2)
    assert (socket.is_replaced, socket.was_gone_by(3), socket.was_gone_by(4)) == (True, False, True)
    assert senders.hear(ELSEWHERE, 5, 0) is socket.main


def test_the_sockets_of_a_new_port_go_with_it_when_it_turns_out_to_be_a_socket_itself():
    senders = heard(A, ELSEWHERE, THIRD_HOST, (THIRD_HOST, ELSEWHERE), (ELSEWHERE, A))
    assert [senders.at(one.source, 9).main for one in (ELSEWHERE, THIRD_HOST)] == [senders.at(A.source, 1)] * 2


# Frames that need the name of their receiver


def test_a_command_is_held_back_until_its_receiver_has_a_name():
    memory, waits = Memory(), []
    senders = heard(A, memory=memory)
    senders.expect(B, 2)
    for frame, packet in enumerate((A, B, A), 3):
        revision = memory.revision
        senders.hear(packet, frame, 0)
        senders.settle_up_to(frame)
        waits.append((senders.undecided_from(), memory.revision > revision))
    assert waits == [(2, False), (2, True), (None, True)]
    assert names(senders, B, frame=2) == [":2"]


@pytest.mark.parametrize("receiver", [A, C], ids=["replaced", "never heard"])
@pytest.mark.parametrize(("frames", "undecided"), [(PATIENCE - 1, 5), (PATIENCE, 6), (PATIENCE + 1, None)])
def test_a_command_waits_100_000_frames_for_its_receiver(receiver, frames, undecided):
    senders = ended(A, B)
    senders.expect(receiver, 6)
    senders.expect(receiver, 5)
    senders.settle_up_to(5 + frames)
    assert senders.undecided_from() == undecided


def test_a_command_to_an_old_port_waits_only_if_a_new_port_may_have_replaced_it_by_then():
    senders = heard(A)
    senders.expect(A, 2)
    senders.hear(B, 3, 0)
    senders.settle_up_to(3)
    assert senders.undecided_from() == 3


# Many packets at once


@pytest.mark.parametrize(
    ("packets", "ports", "last_frame", "time", "is_steady"),
    [
        pytest.param([A], [A], 10**9, 99 * HOUR, True, id="one known port"),
        pytest.param([A], [A, B], 9, 0, False, id="a new port"),
        pytest.param([A, B, B, B], [B], 9, 0, False, id="a port on trial"),
        pytest.param([A, B, B, B, B], [B], PATIENCE + 1, HOUR - 1, True, id="still waiting"),
        pytest.param([A, B, B, B, B], [B], PATIENCE + 2, 0, False, id="enough frames"),
        pytest.param([A, B, B, B, B], [B], 9, HOUR, False, id="enough time"),
        pytest.param([A, B, B, B, B], [A, B], 9, 0, False, id="the old port returns"),
    ],
)
def test_packets_are_heard_at_once_only_if_they_can_decide_no_name(packets, ports, last_frame, time, is_steady):
    unsteady = heard(*packets).hear_steady([(one.source, last_frame, 1) for one in ports], last_frame, time)
    assert unsteady == (set() if is_steady else {DEVICE})


def test_the_hour_of_silence_counts_from_the_new_ports_first_packet():
    senders = heard(A)
    for frame in range(2, 6):
        senders.hear(B, frame, 5 * HOUR)
    assert not senders.hear_steady([(B.source, 9, 1)], 9, 6 * HOUR - 1)


def test_packets_that_are_heard_at_once_count_as_if_they_came_one_by_one():
    senders = heard(A, B, B, B, B)
    senders.hear_steady([(B.source, 500, 11)], 500, 0)
    senders.hear(B, 1002, HOUR)
    assert (senders.undecided_from(), senders.at(B.source, 2).packets) == (None, 16)


# Names from a saved capture


def test_a_saved_name_is_given_to_a_port_that_has_not_spoken():
    senders = heard(memory=(memory := Memory()))
    senders.restore(B, 1, 7, "saved", A.source)
    sender = senders.at(B.source, 1)
    assert (sender.name, sender.founder, sender.first_time, sender.main) == ("saved", A.source, 7, None)
    assert memory.revision > 0


def test_a_saved_name_ends_the_wait_of_a_new_port():
    senders = heard(A, B)
    senders.restore(B, 3, 0, "saved", B.source)
    assert (senders.undecided_from(), names(senders, A, B, frame=2)) == (None, ["", "saved"])


def test_a_saved_name_holds_from_its_frame_on_and_passes_to_a_restart():
    senders = heard(A)
    senders.restore(A, 2, 0, DEVICE, A.source)
    assert senders.at(A.source, 2) is senders.at(A.source, 1)
    senders.restore(A, 3, 0, "saved", A.source)
    assert [names(senders, A, frame=frame) for frame in (2, 3)] == [[""], ["saved"]]
    senders.hear(B, 4, 0)
    senders.hear(C, 5, 0)
    senders.hear(B, 6, 0)
    senders.settle_up_to(math.inf)
    assert names(senders, B, C) == ["saved", ":3"]


def test_a_saved_name_for_the_old_port_shows_that_a_new_port_is_no_restart():
    senders = heard(A, B)
    senders.restore(A, 3, 0, "saved", A.source)
    assert (senders.undecided_from(), names(senders, B)) == (None, [":2"])


@pytest.mark.parametrize(("frames", "name"), [(PATIENCE, ":2"), (PATIENCE + 1, "")])
def test_a_saved_name_comes_too_late_for_a_port_that_has_waited_100_000_frames(frames, name):
    senders = heard(A, B)
    senders.restore(A, 2 + frames, 0, "saved", A.source)
    assert names(senders, B) == [name]


# What an archive compares


def memory_of(senders):
    return [(one.key, one.value, one.address, list(one.frames)) for one in senders.remembered()]


def test_named_senders_are_remembered_in_the_order_in_which_they_fell_silent():
    named = [(f"{DEVICE}:2", B.source, B, True), (DEVICE, A.source, A, True)]
    assert memory_of(heard(A, B, A)) == [(DEVICE, named, DEVICE, [2, 1, 2, 1])]


def test_a_waiting_port_is_remembered_with_how_long_it_has_waited():
    (remembered,) = heard(A, A, A, B, B).remembered()
    assert remembered.value == [(DEVICE, A.source, A, True), (B, 0, 2, 2)]


def test_a_restart_is_remembered_with_the_frame_of_its_founder():
    assert memory_of(ended(A, A, B)) == [(DEVICE, [(DEVICE, A.source, B, True)], DEVICE, [3, 1])]


def test_sockets_and_replaced_ports_are_remembered_for_the_names_that_they_give():
    port = ELSEWHERE.source
    assert memory_of(heard(A, (ELSEWHERE, A)))[1:] == [(port, A.source, DEVICE, [])]
    joined = heard(A, ELSEWHERE, (ELSEWHERE, A))
    assert memory_of(joined)[1:] == [((port, "unlisted"), (DEVICE, A.source, False), DEVICE, [2])]
    replaced = ended(A, B, A, B, C)
    assert memory_of(replaced)[1:] == [((B.source, "unlisted"), (f"{DEVICE}:2", B.source, True), DEVICE, [2])]
    replaced.hear(B, 9, 0)
    assert memory_of(replaced)[1:] == [((B.source, "unlisted"), None, DEVICE, [9])]
