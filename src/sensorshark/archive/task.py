"""What a worker does: write the parts of some inputs, as drafts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from functools import cache, partial
from pathlib import Path

import polars as pl

from sensorshark.archive.checkpoints import BLANK, CheckedAnalysis, digest
from sensorshark.archive.held import HeldValues
from sensorshark.archive.identity import head_of
from sensorshark.archive.lead_in import Evidence, LeadIn, Reach
from sensorshark.archive.parts import new_draft
from sensorshark.archive.past import KeptFrames, copied
from sensorshark.archive.record import END, Record, stamp_of
from sensorshark.capture.joined import JoinedCapture
from sensorshark.capture.records import LONGEST_RELATIVE_TIME
from sensorshark.decoding.batch import Batch
from sensorshark.errors import SensorsharkError, explain
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.formats import registry
from sensorshark.formats.choices import Choices
from sensorshark.readings.export import Clean, Sheet, write_parquet
from sensorshark.readings.names import Names
from sensorshark.readings.period import Period
from sensorshark.reports.exporting import Export, Shape
from sensorshark.reports.omissions import Omissions
from sensorshark.series.deriving.cursor import Deriving
from sensorshark.storage.source import EndsEarlyError
from sensorshark_layers.core.message import Flow
from sensorshark_layers.core.wording import valid_text

FILE_COLUMN = "file"
_LAST_FRAMES = 64
"""The number of frames among which a file's latest time is looked for."""


@dataclass(frozen=True)
class ArchivePlan:
    """The folder and the options of an export, which all its tasks share. Nothing in it depends on the machine."""

    folder: Path
    choices: Choices
    names: Names
    filter_text: str
    shape: Shape
    period: Period = field(default_factory=Period)
    machine_zone: tzinfo | None = None
    """The zone of the user's machine, which a worker on another one needs to date logs alike."""

    @property
    def decoding(self) -> Choices:
        """The user's choices, with the machine's zone unless they name one."""
        return replace(self.choices, zone=self.choices.zone or self.machine_zone)

    @property
    def zone_of_logs(self) -> str:
        return str(self.decoding.zone)

    @property
    def options(self) -> str:
        """A digest of all that decides the rows. A broker's password is left out, since it could be guessed from it."""
        from importlib.metadata import version

        settings = [(one.name, one.value) for one in self.choices.settings if one.name != "mqtt.password"]
        rules = [(str(rule), [one.value for one in rule.settings]) for rule in self.choices.rules]
        chosen = (rules, settings, str(self.choices.zone), self.names, self.filter_text, self.shape)
        # These count only where they are given, so that data sets without them keep their digest.
        times: list[object] = [] if self.period == Period() else [self.period]
        if self.choices.date_order:
            times.append(str(self.choices.date_order))
        return digest((version("sensorshark"), *chosen, *times))


@dataclass(frozen=True)
class Task:
    """A worker's order to write the parts of the inputs from `first` up to, but not including, `stop`."""

    job: ArchivePlan
    inputs: Sequence[str]
    labels: Sequence[str]
    """Each input's name as the file column shows it."""
    first: int
    stop: int
    evidence: Evidence
    reach: Reach
    past: Sequence[KeptFrames] = ()


@dataclass
class UncheckedPart:
    """A part that a worker has written as a draft, with all that is needed to accept or reject it."""

    path: Path
    record: Record
    is_exact: bool
    """Whether every frame since the very start, or since a fresh start, was read. It then needs no check."""
    frames: int
    omissions: Omissions
    names: Names
    """The worker's copy of the names, which has noted those that were used."""
    trouble: str | None = None
    """Why the input could not be read to its end, if it could not."""
    is_cut_short: bool = False


def run_task(task: Task) -> list[UncheckedPart]:
    """Write a task's parts as drafts, and those of any later inputs that it had to read through anyway."""
    registry.needs_routes = False
    choices = task.job.decoding
    lead_in = LeadIn(task.inputs, task.first, task.evidence, task.reach, choices, task.past)
    own_part = lead_in.skipping_files + task.first - lead_in.tail
    with (
        JoinedCapture(lead_in, task.inputs[task.first]) as capture,
        closing(CheckedAnalysis(capture, choices, task.job.names, own_part, lead_in.is_guess)) as analysis,
    ):
        writer = _Writer(task, lead_in, analysis, own_part)
        drafts = [writer.write(task.first)]
        for index in range(task.first + 1, len(task.inputs)):
            if index >= task.stop and not writer.has_read(index):
                break
            drafts.append(writer.write(index))
        drafts[0].omissions.add_unclaimed(analysis)
        return drafts


class _Writer:
    """Cuts the batches of one pass into a draft for each input."""

    def __init__(self, task: Task, lead_in: LeadIn, analysis: CheckedAnalysis, own_part: int) -> None:
        self._task, self._lead_in, self._analysis, self._capture = task, lead_in, analysis, analysis.capture
        self._shift = own_part - task.first
        """The number to add to an input's index to get its place among the capture's files."""
        self._stamps = {name: stamp_of(name) for name in task.inputs[max(task.first - 1, 0) : task.stop + 1]}
        self._filter = DisplayFilter(task.job.filter_text, task.job.period)
        self._tail_start = lead_in.frames_of_evidence
        cursor = self._filter.cursor(analysis)
        # Any other cursor of formulas serves a filter that needs the whole past, and its parts are not checked.
        self._held = HeldValues(cursor) if isinstance(cursor, Deriving) else None
        self._batches = analysis.batches(once=True, cursor=cursor)
        if self._tail_start:
            analysis.skip_to(self._tail_start)
        self._batch = next(self._batches, None)

    def _input_of(self, frame: int) -> int:
        return self._capture.part_of(frame) - self._shift

    def has_read(self, index: int) -> bool:
        """Return whether the pass has already gone past the end of an input."""
        return self._analysis.finished or self._input_of(self._analysis.followed) > index

    def _batches_of(self, index: int, flows: set[Flow]) -> Iterator[Batch]:
        """Yield the batches of one input, and add their flows to `flows`."""
        while (batch := self._batch) and (at := self._input_of(batch.frames.first)) <= index:
            if at == index:
                flows.update(filter(None, batch.frames.payloads.flows))
                yield batch
            self._batch = next(self._batches, None)

    def write(self, index: int) -> UncheckedPart:
        """Write the draft of an input. Inputs must be written in order."""
        job, name, flows = self._task.job, self._task.inputs[index], set[Flow]()
        export, path = Export(self._analysis, self._filter, job.shape), new_draft(job.folder)
        sheet = _labelled(export.sheet(self._batches_of(index, flows)), self._task.labels[index])
        record = cache(partial(self._record, index, flows))  # it is known only once all rows have been written
        try:
            with path.open("xb") as file:
                write_parquet(sheet, file, 0, lambda: record().as_notes(self._kept(index)))
        except OSError as error:
            raise SensorsharkError(f"cannot write into {job.folder}: {explain(error)}") from error
        if skipped := self._capture.skipped.get(name):
            export.omissions.accounting.add_skipped({name: skipped})
        first, last = self._extent(index)
        has_started_afresh = any(self._tail_start + 1 < fresh <= first for fresh in self._capture.fresh_starts)
        is_exact = has_started_afresh or not self._lead_in.is_guess
        draft = UncheckedPart(path, record(), is_exact, last - first + 1, export.omissions, job.names)
        if trouble := self._capture.troubles.get(name):
            draft.trouble, draft.is_cut_short = str(trouble), isinstance(trouble, EndsEarlyError)
        return draft

    def _extent(self, index: int) -> tuple[int, int]:
        """Return the first and the last frame of an input."""
        own, *following = self._capture.source.parts[index + self._shift : index + self._shift + 2]
        last = following[0].first - 1 if following else len(self._capture)
        return own.first, last

    def _record(self, index: int, flows: set[Flow]) -> Record:
        """Return the record of an input that has been read, and in which these flows occurred."""
        analysis, inputs = self._analysis, self._task.inputs
        first, last = self._extent(index)
        is_fresh = first <= last and first in self._capture.fresh_starts
        opening = BLANK if is_fresh else analysis.checkpoints[first - 1]
        ending = analysis.checkpoints.get(last, BLANK)
        # Every flow is listed, with None if nothing is remembered of it, so that having no state is checked too.
        learnt = {digest((flow, None)): None for flow in flows} | ending.bearing_on(flows)
        assumed = None
        if ending.is_sure:
            assumed = dict.fromkeys(learnt) | opening.bearing_on(flows)
        if self._held:
            held_before, held_after = self._held.around(first, last)
            learnt |= held_after
            assumed = None if assumed is None else {**assumed, **held_before}
        read = [inputs[index]]
        if not ending.is_decided or analysis.names.formulas:  # a formula waits for later frames
            read += inputs[index + 1 : self._input_of(analysis.followed) + 1]
            if analysis.finished:
                read.append(END)
        previous = inputs[index - 1] if index else END
        before, *stamps = [self._stamps.get(name) or stamp_of(name) for name in (previous, *read)]
        evidence = self._located(ending.evidence)
        job, name = self._task.job, inputs[index]
        record = Record(name, job.options, stamps, before, is_fresh, assumed, learnt, evidence, head_of(name))
        times = self._capture.records_of(max(first, last - _LAST_FRAMES), last)["time"]
        if len(times) and times.max() > LONGEST_RELATIVE_TIME:
            record.times = (self._capture.records_of(first, first)["time"].item(0), int(times.max()))
        if name in self._capture.skipped:
            record.zone = job.zone_of_logs
        return record

    def _kept(self, index: int) -> KeptFrames | None:
        """Return the frames of an input that later ones need, or None if they are too many to keep."""
        first, last = self._extent(index)
        ending = self._analysis.checkpoints.get(last, BLANK)
        numbers = sorted(number for number in {*ending.evidence, *ending.unfinished} if number >= first)
        if (pcapng := copied(self._capture, numbers, self._task.job.decoding)) is None:
            return None
        unfinished = sum(number >= min(ending.unfinished, default=last + 1) for number in numbers)
        return KeptFrames(self._task.inputs[index], [number - first for number in numbers], unfinished, pcapng)

    def _located(self, numbers: Sequence[int]) -> Evidence:
        """Return frames of the joined capture as evidence, which gives each by its file and its index there."""
        found: defaultdict[str, list[int]] = defaultdict(list)
        for number in sorted(set(numbers)):
            part = self._capture.source.parts[self._capture.part_of(number)]
            found[part.name].append(self._lead_in.index_in_file(part.name, number - part.first))
        return dict(found)


def _labelled(sheet: Sheet, label: str) -> Sheet:
    """Return the sheet with one more column, which holds the label of the file."""

    def to_frame(part: object, clean: Clean) -> pl.DataFrame:
        return sheet.to_frame(part, clean).with_columns(pl.lit(valid_text(label)).alias(FILE_COLUMN))

    return Sheet(pl.Schema({**sheet.schema, FILE_COLUMN: pl.String()}), sheet.parts, to_frame)
