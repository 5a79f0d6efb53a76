"""Markdown tables whose rows are printed as they are measured."""

import statistics
import traceback
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

Rows = Iterator[Sequence[object]]
"""A measurement: a generator that does its work only when its rows are asked for."""

BESIDE_A_PEER = ("Work", "Sensorshark", "Peer", "Sensorshark is", "Runs")


@dataclass
class Table:
    title: str
    headings: Sequence[str] = BESIDE_A_PEER
    measurements: list[Rows] = field(default_factory=list)

    def add(self, measurement: Rows) -> None:
        self.measurements.append(measurement)

    def measure(self) -> bool:
        """Print the table, and return whether all was measured. A failure costs only its own measurement's rows."""
        print(f"## {self.title}\n")
        self._print_row(self.headings)
        print("|---" * len(self.headings) + "|", flush=True)
        complete = True
        for measurement in self.measurements:
            try:
                for cells in measurement:
                    self._print_row(cells)
            except Exception as error:
                traceback.print_exc()
                self._print_row([f"**Failed:** {error!r:.300}"])
                complete = False
        print(flush=True)
        return complete

    def _print_row(self, cells: Sequence[object]) -> None:
        padded = [*cells, *[""] * (len(self.headings) - len(cells))]
        print("| " + " | ".join(str(cell).replace("|", r"\|") for cell in padded) + " |", flush=True)


def compared(seconds: float, peer_seconds: float) -> str:
    """Return in words how much faster or slower than the peer we are."""
    factor = f"{max(seconds, peer_seconds) / min(seconds, peer_seconds):.1f}"
    if factor == "1.0":
        return "as fast"
    return f"{factor} times as {'fast' if seconds < peer_seconds else 'slow'}"


def megabytes(size: float) -> str:
    return f"{size / 1e6:,.0f} MB"


def percentile_95(seconds: Sequence[float]) -> str:
    return f"{1000 * statistics.quantiles(seconds, n=20, method='inclusive')[-1]:.0f} ms"
