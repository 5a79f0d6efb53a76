"""What a table of readings leaves out, in one line for each cause."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Self

from sensorshark.decoding.analysis import Analysis
from sensorshark.decoding.batch import Batch
from sensorshark.decoding.watching import LIMIT, SILENT
from sensorshark.formats.choices import CAN_SELECTOR
from sensorshark_layers.core.columns import ReadingTable
from sensorshark_layers.core.problem import Severity
from sensorshark_layers.core.wording import plural


class Omissions:
    def __init__(self, patterns: Sequence[str] = ()) -> None:
        self._patterns, self._faulty, self._kept = patterns, 0, 0
        self._advised: Counter[str] = Counter()
        self._advice: dict[str, str] = {}
        self._unclaimed: Counter[str] = Counter()
        self._hint: str | None = None

    def __iadd__(self, other: Self) -> Self:
        self._faulty, self._kept, self._hint = (
            self._faulty + other._faulty,
            self._kept + other._kept,
            self._hint or other._hint,
        )
        self._advised, self._unclaimed = self._advised + other._advised, self._unclaimed + other._unclaimed
        self._advice = other._advice | self._advice
        return self

    def add_unclaimed(self, analysis: Analysis) -> None:
        """When it has been read."""
        self._unclaimed, self._hint = self._unclaimed + analysis.unclaimed, analysis.hint

    def add(self, batch: Batch) -> None:
        faulty: set[int] = set()
        for problem, frames in batch.problems:
            if problem.severity > Severity.NOTE and problem.code not in (LIMIT, SILENT):
                faulty.update(frames)
            if problem.is_advice:
                self._advised[problem.code] += len(frames)
                self._advice.setdefault(problem.code, problem.message)
        self._faulty += len(faulty)

    def count(self, kept: ReadingTable) -> ReadingTable:
        self._kept += len(kept)
        return kept

    def lines(self) -> Iterator[str]:
        if self._patterns and not self._kept:
            yield f"no series matches {' or '.join(self._patterns)}; `sensorshark stats --sensors` lists them"
        if self._faulty:
            frames = plural(self._faulty, "frame")
            yield f"errors or warnings in {frames} may have cost readings; `sensorshark check` lists them"
        for code, count in self._advised.items():
            yield f"{code} in {plural(count, 'message')}: {self._advice[code]}"
        if self._hint:
            yield self._hint
        unclaimed = {name: count for name, count in self._unclaimed.items() if name not in ("", CAN_SELECTOR)}
        if unclaimed:
            busiest = max(unclaimed, key=unclaimed.__getitem__)
            payloads = plural(sum(unclaimed.values()), "payload")
            yield f"no format took {payloads}; if they are telemetry, give a rule such as -d {busiest},FORMAT"
