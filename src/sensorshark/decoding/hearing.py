"""Telling each format's `Senders` who has spoken, in the order of the frames wherever that matters."""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sensorshark.decoding.saved_names import SavedName, saved_names_in
from sensorshark.decoding.streams import FlowState
from sensorshark.network.frame_range import FrameRange
from sensorshark_layers.core.columns import Ints, Mask
from sensorshark_layers.core.copies import Original
from sensorshark_layers.core.message import Carrier, Endpoint, Flow
from sensorshark_layers.core.problem import Problem, warning
from sensorshark_layers.core.senders import Run, Sender, Senders

_WITH_SENDERS = (Carrier.UDP, Carrier.TCP)


class RangeFlows(NamedTuple):
    """The states of a range's flows, and for each row the index of its state."""

    states: Sequence[FlowState | None]
    of_row: Ints

    def state(self, row: int) -> FlowState | None:
        return self.states[self.of_row[row]]


class SenderWatch:
    """Reports each packet to its format's `Senders`, which need them to tell apart the devices behind an address."""

    def __init__(self) -> None:
        self._saved: dict[Flow, deque[tuple[int, SavedName]]] = {}
        """The names that frames' comments give, with their frames. They wait here until a format takes their flow."""

    def hear(
        self, frames: FrameRange, flows: RangeFlows, is_new: Mask, fanned_out: Mapping[int, Original]
    ) -> Iterator[tuple[int, Problem]]:
        """Report the packets of a range, and yield each warning with its frame. `is_new` leaves out mirror copies."""
        for row, flow, saved in saved_names_in(frames):
            self._saved.setdefault(flow, deque()).append((frames.number_of(row), saved))
        # A flow's packets count only once it is recognised, even if earlier ones are in the same range.
        since = [
            state.heard_from if state and state.route and state.flow.carrier in _WITH_SENDERS else frames.last + 1
            for state in flows.states
        ]
        rows = np.flatnonzero(is_new & (frames.numbers >= np.array(since)[flows.of_row]))
        needs_order = self._hear_steady(frames, flows, rows)
        rows = rows[needs_order[flows.of_row[rows]]]
        columns = (rows, flows.of_row[rows], frames.micros[rows])
        for row, number, time in zip(*(column.tolist() for column in columns), strict=True):
            state, frame = flows.states[number], frames.number_of(row)
            assert state
            assert state.route
            senders, flow, original = state.route.decoder.senders, state.flow, fanned_out.get(row)
            if flow in self._saved:
                self._restore(senders, flow, frame, time)
            copy_of = original.flow.source if original and original.flow.source != flow.source else None
            old = senders.hear(flow, frame, time, copy_of)
            if old and not any(old.last_frame < opening <= frame for opening in state.opened_in):
                yield frame, _has_returned(flow.source, old)

    def _hear_steady(self, frames: FrameRange, flows: RangeFlows, rows: Ints) -> Mask:
        """Report in bulk the packets of addresses where no name can change. Return which flows are still to do."""
        counts = np.bincount(flows.of_row[rows], minlength=len(flows.states))
        last = np.zeros(len(flows.states), np.int64)
        np.maximum.at(last, flows.of_row[rows], frames.numbers[rows])
        renamed = {saved.port.address for waiting in self._saved.values() for _, saved in waiting}
        renamed |= {flow.source.address for flow in self._saved}
        runs: defaultdict[Senders, dict[int, Run]] = defaultdict(dict)
        needs_order, heard = counts > 0, np.flatnonzero(counts)
        for number, last_frame, packets in zip(
            *(one.tolist() for one in (heard, last[heard], counts[heard])), strict=True
        ):
            state = flows.states[number]
            if state and state.route and (port := state.flow.source).address not in renamed:
                runs[state.route.decoder.senders][number] = (port, last_frame, packets)
        for senders, own in runs.items():
            unsteady = senders.hear_steady(list(own.values()), frames.last, int(frames.micros.max()))
            needs_order[list(own)] = [port.address in unsteady for port, _, _ in own.values()]
        return needs_order

    def _restore(self, senders: Senders, flow: Flow, frame: int, time: int) -> None:
        """Give senders the saved names that a flow's comments have stated up to this frame."""
        waiting = self._saved[flow]
        while waiting and waiting[0][0] <= frame:
            _, saved = waiting.popleft()
            own_flow = flow if saved.port == flow.source else flow.reversed()
            senders.restore(own_flow, frame, time, saved.name, saved.founder)
        if not waiting:
            del self._saved[flow]


def _has_returned(port: Endpoint, old: Sender) -> Problem:
    assert old.successor
    return warning(
        "sender.returned",
        f"{port} speaks again after it was taken to have restarted on port {old.successor.flow.source.port}, "
        f"so the source {old.name} may hold the readings of two devices",
    )
