"""The times for which a series is sent, but has no value that can be trusted."""

import math
from itertools import pairwise

import numpy as np

from sensorshark.series.entries import Entries
from sensorshark.series.facts import Facts, SensorKey, Spell, Trouble, elapsed
from sensorshark.series.keeper import Intake, Keeper
from sensorshark_layers.core.columns import Ints, Mask
from sensorshark_layers.core.reading import (
    DUPLICATE,
    REFUSED,
    TEST,
    UNTRUSTED,
    WRITE_ONLY,
    Kind,
    Series,
    non_finite_text,
)

_FAULTS = UNTRUSTED - {TEST, WRITE_ONLY, REFUSED}
"""The flags that say that something is wrong with the sensor."""
_NO_NUMBER = {None, *map(non_finite_text, (math.nan, math.inf, -math.inf))}
"""The texts of readings that should have had a number."""


class Failures(Keeper):
    """Finds the runs of readings that are flagged as failed or questionable, or that lack their number."""

    _open: dict[SensorKey, Spell] = {}

    def start_afresh(self, facts: Facts) -> None:
        facts.spells += [spell._replace(is_over=True) for spell in self._open.values()]
        self._open = {}

    def pending(self, facts: Facts) -> None:
        facts.spells += self._open.values()

    def add(self, intake: Intake, facts: Facts) -> None:
        entries = intake.readings
        has_failed = _which_have_failed(entries)
        if not (self._open or has_failed.any()):
            return
        failing = {entries.table.series[key][:3] for key in set(entries.table.key[has_failed].tolist())}
        entries = entries.where(lambda one: (one[:3] in failing or one[:3] in self._open) and _is_own_report(one))
        has_failed = _which_have_failed(entries)
        for key, rows in entries.by_series():
            turns = np.flatnonzero(np.diff(has_failed[rows])) + 1
            for start, stop in pairwise([0, *turns.tolist(), len(rows)]):
                self._add_run(key, has_failed.item(rows[start]), entries, rows[start:stop], facts)

    def _add_run(self, key: SensorKey, has_failed: bool, entries: Entries, rows: Ints, facts: Facts) -> None:
        """Take readings that have all failed, or are all sound."""
        if has_failed:
            spell = self._open.get(key) or _begun(key, entries, rows.item(0))
            self._open[key] = spell._replace(lasted=elapsed(spell.origin, entries.origin_at(rows[-1])))
        elif over := self._open.pop(key, None):
            facts.spells.append(over._replace(lasted=elapsed(over.origin, entries.origin_at(rows[0])), is_over=True))


def _is_own_report(series: Series) -> bool:
    return series.kind is not Kind.COMMAND and not (series.has(DUPLICATE) or series.has(WRITE_ONLY))


def _faults_of(series: Series) -> list[str]:
    return [flag for flag in series.quality.split("|") if flag in _FAULTS] if series.quality else []


def _which_have_failed(entries: Entries) -> Mask:
    table = entries.table
    has_failed: Mask = np.array([bool(_faults_of(series)) for series in table.series], bool)[table.key]
    if len(empty := np.flatnonzero(np.isnan(table.value))):
        has_failed[empty] |= np.array([text in _NO_NUMBER for text in table.take(empty).texts().tolist()])
    return has_failed


def _begun(key: SensorKey, entries: Entries, row: int) -> Spell:
    """Return the spell that begins with the reading in a row."""
    series, texts = entries.series_at(row), entries.table.text
    if faults := _faults_of(series):
        state = f"flagged {'|'.join(faults)}"
    else:
        state = (texts[row] if texts is not None else None) or "without a value"
    return Spell(entries.origin_at(row), key, Trouble.FAILED, 0, False, series=series, text=state)
