"""The formats' own part of the report: their findings, their tables, and their descriptions of series."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from sensorshark.decoding.batch import Batch
from sensorshark.decoding.journal_entries import Routed
from sensorshark.formats.routing import Route
from sensorshark.readings.durations import duration
from sensorshark.readings.names import Names
from sensorshark.reports.health.findings import Finding, Subject
from sensorshark.reports.tallies import joined
from sensorshark.series.account import Selected
from sensorshark.series.facts import WHOLE_CAPTURE, SensorKey, SourceKey, Spell, Trouble
from sensorshark_layers.core.inspector import Inspector, Remark, Silence, Site, Tally
from sensorshark_layers.core.reading import Series


class Inspected(NamedTuple):
    """What the formats add to a report."""

    findings: list[Finding]
    tables: list[Tally]
    explained: set[tuple[SensorKey, int]]
    """The silences that those findings explain, each as its key and its start."""


class Inspections:
    """Shows the chosen messages to the inspectors of their formats, and asks those for their part of the report."""

    def __init__(self, names: Names) -> None:
        self.mentioned: set[SourceKey] = set()
        """The sources that the formats' findings and tables have named."""
        self._names = names
        self._by_key: dict[str, Inspector | None] = {}
        """One inspector serves a format with its options, even if files that overlap are given new decoders."""

    @property
    def _inspectors(self) -> list[Inspector]:
        return [inspector for inspector in self._by_key.values() if inspector]

    @property
    def codes(self) -> set[str]:
        """The codes of the problems that the formats tell of themselves."""
        return {code for inspector in self._inspectors for code in inspector.codes}

    def engage(self, routes: Iterable[Route]) -> dict[int, Inspector]:
        """Return the inspectors of the routes that have one, by the route's number. New ones are made as needed."""
        found = {}
        for route in routes:
            if route.key not in self._by_key:
                self._by_key[route.key] = route.decoder.inspector()
            if inspector := self._by_key[route.key]:
                found[route.number] = inspector
        return found

    def dissect(self, batch: Batch) -> None:
        """Let the messages that will be inspected keep their layers, so that interpreting them uses the same ones."""
        if inspectors := self.engage(batch.router.routes):
            for entries in batch.journal.values():
                for entry in entries:
                    if type(entry) is Routed and (message := entry.message) and message.packet is None:
                        decoder = batch.router[entry.route].decoder
                        if entry.route in inspectors and not decoder.declines(message):
                            message.packet = decoder.dissect(message)

    def add(self, selected: Selected) -> None:
        """Show the inspectors the chosen messages of a batch that `dissect` has been given."""
        batch = selected.batch
        if not (inspectors := self.engage(batch.router.routes)):
            return
        for number in batch.frames.numbers[selected.frames].tolist():
            for entry in batch.journal.get(number, ()):
                if type(entry) is Routed and entry.route in inspectors:
                    message = entry.message
                    if message and message.packet is not None and not message.copy_of:
                        inspectors[entry.route].add(message, message.packet)

    def descriptions(self, series: Iterable[Series]) -> dict[SensorKey, str]:
        """Return what the formats say that these series measure, for those that the user has not labelled."""
        found, inspectors = {}, self._inspectors
        for one in series:
            for inspector in inspectors:
                if inspector.protocol == one.protocol and not one.wire_name and (text := inspector.describe(one.name)):
                    found[one[:3]] = found["", "", one.name] = text  # the second is for findings about many sources
        return found

    def delays(self, series: Iterable[Series]) -> dict[SourceKey, int]:
        """Return how long the formats say that the messages of these series' sources may wait on their way."""
        return {
            one[:2]: inspector.delay(one.address)
            for one in {one[:2]: one for one in series}.values()
            for inspector in self._inspectors
            if inspector.protocol == one.protocol
        }

    def report(self, absences: Iterable[Spell], end: int) -> Inspected:
        """Return the formats' part of a report that ends at `end`, given the absences that it would tell of."""
        silences: defaultdict[SourceKey, list[Spell]] = defaultdict(list)
        for spell in absences:
            if spell.trouble is Trouble.SILENT and not spell.key[2] and spell.figure:
                silences[spell.key[:2]].append(spell)
        inspected = Inspected([], [], set())
        for inspector in self._inspectors:
            protocol, site = inspector.protocol, self._site(inspector.protocol, silences, end)
            for remark in inspector.remarks(site):
                key = (protocol, site.label(remark.source), "") if remark.source else WHOLE_CAPTURE
                inspected.findings.append(_finding(remark, key))
                inspected.explained.update(
                    ((protocol, site.label(one.source), ""), one.start) for one in remark.explains
                )
            inspected.tables.extend(tally for tally in inspector.tallies(site) if tally.rows)
        return inspected._replace(tables=joined(inspected.tables))

    def _site(self, protocol: str, silences: Mapping[SourceKey, Sequence[Spell]], end: int) -> Site:
        def label(source: str) -> str:
            shown = self._names.devices.shown(protocol, source)
            self.mentioned.add((protocol, shown))
            return shown

        @cache
        def silences_of(source: str) -> list[Silence]:
            spells = silences.get((protocol, label(source)), ())
            return [Silence(source, spell.origin.arrival, spell.end, int(spell.figure)) for spell in spells]

        return Site(label, silences_of, end)


def _finding(remark: Remark, key: SensorKey) -> Finding:
    text = remark.text
    if remark.lasted:
        text += f" for {duration(remark.lasted)}" if remark.is_over else f" for the last {duration(remark.lasted)}"
    if remark.detail:
        text += f"; {remark.detail}"
    subject = Subject.ADVICE if remark.is_advice else Subject.LINK
    return Finding(remark.severity, subject, text, key, remark.time, remark.lasted, remark.frame, remark.lasted)
