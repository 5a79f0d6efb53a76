"""The one pass through a capture in order: flows, copies, senders, and each format's state."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from sensorshark import limits
from sensorshark.capture.saved_rules import SavedRules
from sensorshark.decoding.copies import Copies, RangeCopies
from sensorshark.decoding.hearing import RangeFlows, SenderWatch
from sensorshark.decoding.journal_entries import JournalEntry, Routed, datagram_message, datagrams, rows_by_reader
from sensorshark.decoding.late import LateEntries
from sensorshark.decoding.message import FAR_TIME, is_far
from sensorshark.decoding.remarks import remarks_in
from sensorshark.decoding.streams import PACKETS_TO_RECOGNISE, FlowKey, FlowState, Streams
from sensorshark.formats.choices import selector_for
from sensorshark.formats.routing import Route, Router
from sensorshark.network.frame_range import FrameRange
from sensorshark.network.tcp import Segment, read_header
from sensorshark.network.usb_serial import SerialBytes
from sensorshark_layers.core.columns import Ints, Mask
from sensorshark_layers.core.copies import Original
from sensorshark_layers.core.decoder import State
from sensorshark_layers.core.memory import Remembered
from sensorshark_layers.core.message import Carrier, Flow, Message
from sensorshark_layers.core.problem import note, warning

_STRAY_LINE = warning("log.line", "The line could not be read as part of this log")
_LONG_LINE = warning("log.line", f"The line is longer than the limit of {limits.LINE_LENGTH:,} characters")
_TOO_MANY_FLOWS = warning("flows.limit", f"Not decoded: more than {limits.FLOWS:,} flows, which is the limit")
_FEW_TRIES = 8
"""An unclaimed stream with this many failed tries at recognition is forgotten when the next file begins."""

BulkRoutes = NDArray[np.uint16]
"""For each row of a range, the number of the route that reads it in bulk, or 0."""


class Follower:
    """Takes the ranges of a capture in order, routes their flows, and shows each message to its format's state.

    To do that for a frame is to *follow* it. What it finds about frames of earlier ranges goes to `late`.
    """

    def __init__(self, router: Router, late: LateEntries) -> None:
        self.router, self._late = router, late
        self.unclaimed: Counter[str] = Counter()
        """How many payloads no format took, counted by the selector that a decode-as rule would need for them."""
        self.earlier = router.memory.table(1)
        """For each frame that continues a message, the number of the flow's previous frame."""
        self._mirrors: dict[int, list[int]] = router.memory.by_frame()
        """For a frame whose messages may still be waiting for a missing segment, the frames of its mirror copies."""
        self._first_frame = 1
        """The first frame of the range that is being followed, or of the next. Findings about earlier ones are late."""
        self._begin()

    def _begin(self) -> None:
        self._routed: dict[FlowKey, FlowState] = {}
        self._unrouted: dict[FlowKey, FlowState] = {}
        self._streams = Streams(
            self._routed, self._recognise, self._accept, self._emit, self.earlier, self.router.clues
        )
        self._copies, self._hearing = Copies(), SenderWatch()
        self._entries: defaultdict[int, list[JournalEntry]] = defaultdict(list)
        self._earlier_entries: dict[int, list[JournalEntry]] = {}
        """The journal entries of recent frames, kept in case the next range holds a mirror copy of one."""

    def start_afresh(self) -> None:
        """Finish what is open and forget all flows, because the next frames do not continue the earlier ones."""
        self.finish()
        self.router.retire_routes()
        self._begin()

    def begin_file(self) -> None:
        """Give unclaimed flows a new chance of recognition, so that failures in one file do not affect the next."""
        begun = ((key, state) for key, state in self._unrouted.items() if state.unclaimed or state.from_start)
        self._unrouted = {key: state for key, state in begun if state.tries < _FEW_TRIES}
        for state in self._unrouted.values():
            state.tries = 0

    def skip(self) -> None:
        """Prepare for frames that come after a deliberate gap, so that no stream waits for the bytes left out."""
        self._streams.start_over()

    def settle_senders(self) -> None:
        """Settle the senders' names: make each final by what is known now, without waiting for more packets."""
        for route in self.router.active:
            route.decoder.senders.settle_up_to(math.inf)

    def unfinished_frames(self) -> list[int]:
        """Return the latest frame of each flow that is in the middle of a message."""
        return [state.last_frame for state in self._routed.values() if state.splitter and state.splitter.unfinished]

    def remembered(self) -> Iterator[tuple[object, Remembered]]:
        """Yield everything from the past that can change later readings, each item after its owner.

        The owner is a flow, a route's key, or a route's key paired with "senders".
        """
        for (flow, saved_rules), state in (self._routed | self._unrouted).items():
            route_key, frames = None, []
            if state.route:
                route_key = state.route.key
                sender = state.route.decoder.senders.at(flow.source, self._first_frame)
                if not (sender and sender.is_replaced):
                    frames = [state.recognised_in]
            value = (route_key, state.stream, state.splitter, state.unclaimed)
            yield flow, Remembered(saved_rules or None, value, flow.source.address, frames)
        for route in self.router.active:
            for one in route.decoder.senders.remembered():
                yield (route.key, "senders"), one
            if route.decoder.state:
                for one in route.decoder.state.remembered():
                    yield route.key, one

    def follow(
        self, frames: FrameRange, give_way: Callable[[], None] | None = None
    ) -> tuple[BulkRoutes, dict[int, list[JournalEntry]]]:
        """Follow the next range. Return each row's bulk route, and all other messages and problems by frame number.

        `give_way` is called before each frame that is taken by itself, and may wait for more urgent work.
        """
        payloads = frames.payloads
        self._first_frame, self._entries = frames.first, defaultdict(list)
        flows = self._flows_in(frames)
        states = flows.states
        bulk = np.array([state.bulk_route if state else 0 for state in states], np.uint16)[flows.of_row]
        is_wanted = [bool(state and (state.route or state.tries < PACKETS_TO_RECOGNISE)) for state in states]
        wanted = np.array(is_wanted)[flows.of_row]
        copies = self._copies.among(frames, wanted)
        is_new = payloads.end > payloads.start
        wanted[list(copies.mirrored)] = is_new[list(copies.mirrored)] = False
        if subframes := frames.subframes:
            bulk[:] = 0
            own_flows, is_own_new = self._with_subframes(frames, np.flatnonzero(wanted), flows, copies, give_way)
            self._count_and_hear(frames, flows, is_new, copies.fanned_out)
            self._count_and_hear(subframes, own_flows, is_own_new, {})
        else:
            self._one_by_one(frames, np.flatnonzero(wanted & (bulk == 0)), flows, bulk, give_way)
            bulk[~is_new] = 0
            self._count_and_hear(frames, flows, is_new, copies.fanned_out)
        for route in self.router.active:
            route.decoder.senders.settle_up_to(frames.last)
        self._follow_in_bulk(frames, bulk)
        self._mark_copies(frames, flows, bulk, copies)
        for row, problem in remarks_in(frames):
            self._emit(frames.number_of(row), problem)
        self._streams.bound_buffers()
        self._first_frame = frames.last + 1
        return bulk, dict(self._entries)

    def finish(self) -> None:
        """Decide everything that is still open, because no more frames will come."""
        known = len(self._routed)
        self._streams.finish()
        # A flow is first recognised here if all its segments were waiting for a lost one.
        for late in islice(self._routed.values(), known, None):
            if late.route and late.flow.carrier is Carrier.TCP:
                late.route.decoder.senders.hear(late.flow, late.recognised_in, 0)
        for state in self._format_states():
            state.finish()
        self.settle_senders()  # last, because a state that finishes may still ask for names

    def undecided_from(self) -> int | None:
        """Return the first frame whose meaning later frames may still change, or None if there is none."""
        frames = (
            self._streams.undecided_from(),
            *(state.undecided_from() for state in self._format_states()),
            *(route.decoder.senders.undecided_from() for route in self.router.active),
        )
        return min(filter(None, frames), default=None)

    def _format_states(self) -> list[State]:
        return [route.decoder.state for route in self.router.active if route.decoder.state]

    # Flows

    def _flows_in(self, frames: FrameRange) -> RangeFlows:
        """Find each row's state. A flow has one for each set of saved rules that its frames were recorded with."""
        payloads, by_interface = frames.payloads, list(frames.capture.saved_rules)
        numbers = {rules: number for number, rules in enumerate(dict.fromkeys(by_interface))}
        rule_sets = list(numbers)
        if len(rule_sets) == 1:
            (rules,) = rule_sets
            return RangeFlows([self._state(flow, rules) if flow else None for flow in payloads.flows], payloads.flow)
        rule_set = np.array([numbers[rules] for rules in by_interface])[frames.records["interface"]]
        keys, of_row = np.unique(payloads.flow * len(rule_sets) + rule_set, return_inverse=True)
        states: list[FlowState | None] = []
        for key in keys.tolist():
            flow, rules = payloads.flows[key // len(rule_sets)], rule_sets[key % len(rule_sets)]
            states.append(self._state(flow, rules) if flow else None)
        return RangeFlows(states, of_row)

    def _state(self, flow: Flow, saved_rules: SavedRules) -> FlowState:
        key = (flow, saved_rules)
        if state := self._routed.get(key) or self._unrouted.get(key):
            return state
        if len(self._unrouted) >= limits.FLOWS:  # forgetting such flows costs only another try at recognition
            self._unrouted = dict(list(self._unrouted.items())[limits.FLOWS // 2 :])
        state = self._unrouted[key] = FlowState(flow, saved_rules)
        self._copies.note(flow)
        return state

    def _recognise(self, state: FlowState, data: bytes, frame: int) -> bool:
        """Try to find a format for a flow from these bytes, and return whether the flow has been given a route."""
        if state.tries >= PACKETS_TO_RECOGNISE:
            return False
        state.tries += 1
        opposite = self._routed.get(state.reverse_key) if self._routed else None
        if not (opposite or state.may_hold_clue or state.tries == 1):  # rules and ports decide at the first try
            return False
        route = opposite.route if opposite else self.router.choose(state.flow, data, saved=state.saved_rules)
        if route is None:
            if state.flow.carrier is Carrier.LOG:
                state.tries = 0
                self._emit(frame, _LONG_LINE if len(data) >= limits.LINE_LENGTH else _STRAY_LINE)
            return False
        if len(self._routed) >= limits.FLOWS:
            state.tries = PACKETS_TO_RECOGNISE
            self._emit(frame, _TOO_MANY_FLOWS)
            return False
        key = (state.flow, state.saved_rules)
        state.route, state.recognised_in, self._routed[key] = route, frame, state
        state.heard_from = max(frame, self._streams.latest_frame)
        if state.heard_from > frame:
            route.decoder.senders.expect(state.flow, frame)
        if state.unclaimed_payloads:  # take them back, so that the count does not depend on where ranges end
            self.unclaimed -= Counter({selector_for(state.flow): state.unclaimed_payloads})
        if any(reader.carrier is state.flow.carrier for reader in route.decoder.bulk_readers()):
            state.bulk_route = route.number
        self._unrouted.pop(key, None)
        return True

    def _count_unclaimed(self, flows: RangeFlows, is_new: Mask) -> None:
        counts = np.bincount(flows.of_row[is_new], minlength=len(flows.states))
        for state, count in zip(flows.states, counts.tolist(), strict=True):
            if count and state and not state.route:
                self.unclaimed[selector_for(state.flow)] += count
                state.unclaimed_payloads += count

    # Frames

    def _with_subframes(
        self,
        frames: FrameRange,
        rows: Ints,
        flows: RangeFlows,
        copies: RangeCopies,
        give_way: Callable[[], None] | None,
    ) -> tuple[RangeFlows, Mask]:
        """Follow a range in which some frames hold several packets. To keep their order, none is read in bulk.

        Return the flows of the range's subframes, and which of those have a payload that is no copy.
        """
        subframes, done = frames.subframes, 0
        assert subframes
        own_flows, is_new = self._flows_in(subframes), np.zeros(len(subframes), bool)
        for row, own_rows in subframes.of_row.items():
            if row in copies.mirrored:
                continue
            stop = int(np.searchsorted(rows, row, "right"))
            self._one_by_one(frames, rows[done:stop], flows, None, give_way)
            done, frame = stop, frames.number_of(row)
            known = len(self._entries.get(frame, ()))
            with_flow = [own_row for own_row in own_rows if own_flows.state(own_row)]
            self._one_by_one(subframes, np.array(with_flow, np.int64), own_flows, None, give_way)
            self._set_origin(frame, known, "A-MSDU subframe")
            is_new[with_flow] = True
        self._one_by_one(frames, rows[done:], flows, None, give_way)
        return own_flows, is_new & (subframes.payloads.end > subframes.payloads.start)

    def _count_and_hear(
        self, frames: FrameRange, flows: RangeFlows, is_new: Mask, fanned_out: Mapping[int, Original]
    ) -> None:
        self._count_unclaimed(flows, is_new)
        for frame, problem in self._hearing.hear(frames, flows, is_new, fanned_out):
            self._emit(frame, problem)

    def _set_origin(self, frame: int, known: int, origin: str) -> None:
        """Mark a frame's messages after its first `known` entries as not lying in its payload as they are."""
        for entry in self._entries.get(frame, [])[known:]:
            if isinstance(entry, Routed) and entry.message and not entry.message.origin:
                entry.message.origin = origin

    def _usb_serial(self, state: FlowState, frame: int, time: int, payload: bytes, serial: SerialBytes) -> None:
        for piece in serial.pieces:
            self._streams.serial(state, frame, time, piece, serial.is_guess)
        if serial.pieces != (payload,):
            self._set_origin(frame, 0, "Serial bytes")

    def _one_by_one(
        self,
        frames: FrameRange,
        rows: Ints,
        flows: RangeFlows,
        bulk: BulkRoutes | None,
        give_way: Callable[[], None] | None,
    ) -> None:
        """Follow these rows. Those whose flow turns out to have a bulk reader are left to it, unless `bulk` is None."""
        payloads, streams, states, buffer = frames.payloads, self._streams, flows.states, frames.buffer
        columns = (
            frames.numbers,
            flows.of_row,
            payloads.start,
            payloads.end,
            frames.micros,
            payloads.truncated,
            payloads.missing,
            payloads.are_on(Carrier.TCP),
            frames.transport.at,
        )
        for row, frame, flow, start, end, time, snapped, missing, is_tcp, header_at in zip(
            rows.tolist(), *(column[rows].tolist() for column in columns), strict=True
        ):
            if give_way:
                give_way()
            state = states[flow]
            assert state
            data = buffer[start:end]
            if is_tcp:
                sequence, acknowledged, flags, _ = read_header(buffer, header_at)
                streams.segment(state, Segment(frame, time, data, missing), sequence, acknowledged, flags)
            elif state.flow.carrier is Carrier.SERIAL:
                if serial := frames.usb_serial.get(row):
                    self._usb_serial(state, frame, time, data, serial)
                else:
                    streams.serial(state, frame, time, data)
            elif data and (state.route or self._recognise(state, data, frame)):
                if state.bulk_route and bulk is not None:
                    bulk[row] = state.bulk_route
                else:
                    streams.datagram(state, frame, time, data, snapped)

    def _follow_in_bulk(self, frames: FrameRange, bulk: BulkRoutes) -> None:
        for route in self.router.active:
            for reader, rows in rows_by_reader(frames, route, bulk == route.number):
                for index, context in reader.follow(datagrams(frames, rows)).items():
                    self._single_out(frames, bulk, int(rows[index])).context = context

    def _single_out(self, frames: FrameRange, bulk: BulkRoutes, row: int) -> Message:
        """Move a datagram from bulk reading to the journal, and return its message so that the caller can mark it."""
        message = datagram_message(frames, row)
        self._emit(message.frame, Routed(int(bulk[row]), message))
        bulk[row] = 0
        return message

    def _mark_copies(self, frames: FrameRange, flows: RangeFlows, bulk: BulkRoutes, copies: RangeCopies) -> None:
        """Mark fanned-out messages as copies, and give each mirror copy the messages of its original.

        A mirror copy is not shown to the format's state, because the device sent the packet only once.
        """
        for row, original in copies.fanned_out.items():
            if bulk[row]:
                self._single_out(frames, bulk, row)
            for entry in self._entries.get(frames.number_of(row), ()):
                if isinstance(entry, Routed) and entry.message:
                    entry.message.copy_of, entry.message.is_fanned_out = original.frame, True
        for row, first in copies.mirrored.items():
            frame, state = frames.number_of(row), flows.state(row)
            if state and state.flow.carrier is Carrier.ETHERNET and frames.link.cooked[row]:
                self._emit(frame, note("frame.copy", f"Frame {first} again, on another interface of this host"))
                continue
            is_aggregate = frames.subframes and row in frames.subframes.of_row
            if state and state.bulk_route and not is_aggregate:
                bulk[row] = state.bulk_route
                self._single_out(frames, bulk, row).copy_of = first
                continue
            on_time = self._entries.get(first) or self._earlier_entries.get(first, [])
            for entry in (*on_time, *self._late.of(first)):
                self._emit_copy(frame, first, entry)
            if state and state.undecided_from:
                self._mirrors.setdefault(first, []).append(frame)
            if earlier_part := self.earlier.get(first, None):
                self.earlier.set(frame, None, *earlier_part)
        kept = {}
        for frame in self._copies.frames():
            if entries := self._entries.get(frame) or self._earlier_entries.get(frame):
                kept[frame] = entries
        self._earlier_entries = kept

    # Messages

    def _accept(self, route: Route, message: Message, saved_rules: SavedRules, depth: int = 1) -> None:
        """Show a whole message to its format's state and record it, and then do so for any messages inside it."""
        flow = message.flow
        if state := route.decoder.state:
            message.context = state.follow(message)
        self._emit(message.frame, Routed(route.number, message))
        is_carrier = False
        for inner in route.decoder.unwrap(message) if depth < limits.CARRIER_NESTING else ():
            is_carrier = True
            inner.copy_of = inner.copy_of or message.copy_of
            if inner.time != message.time and is_far(inner.time, message.time):
                self._emit(message.frame, FAR_TIME)
            if inner_route := self.router.choose(inner.flow, inner.data, inner.topic, saved_rules):
                self._accept(inner_route, inner, saved_rules, depth + 1)
            else:
                self.unclaimed[selector_for(inner.flow)] += 1
        if flow.carrier is not Carrier.TCP or is_carrier:
            return
        if not self._copies.may_fan_out(flow):
            self._copies.keep(flow, message.frame, message.time, message.data)
        else:
            original = self._copies.original_of(flow, message.frame, message.time, message.data)
            message.copy_of = original.frame if original else None
            message.is_fanned_out = True

    def _emit(self, frame: int, entry: JournalEntry) -> None:
        """Record a message or a problem for a frame, as a late entry if the frame's range has already been followed."""
        if frame >= self._first_frame:
            self._entries[frame].append(entry)
            return
        self._late.add(frame, entry)
        for copy in self._mirrors.get(frame, ()):
            self._emit_copy(copy, frame, entry)

    def _emit_copy(self, frame: int, first: int, entry: JournalEntry) -> None:
        """Give the mirror copy `frame` an entry of its original, `first`. Problems are not copied."""
        if isinstance(entry, Routed):
            message = None
            if entry.message:
                message = replace(entry.message, frame=frame, copy_of=first, is_fanned_out=False)
            self._emit(frame, Routed(entry.route, message))
