"""What the groups of measurements share: their inputs, and the row that sets a command beside its peer."""

import os
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from tests.benchmarks import captures
from tests.benchmarks.tables import Rows, compared
from tests.benchmarks.timing import SENSORSHARK, Command, Cost, median_costs


@dataclass
class Bench:
    folder: Path
    scale: float
    runs: int

    def scaled(self, count: int) -> int:
        return max(round(count * self.scale), 2)

    def file(self, write: Callable[..., None], suffix: str, *arguments: object) -> Path:
        """Return the input that `write(path, *arguments)` makes. It is made once, and is left in the page cache."""
        words = [write.__name__.removeprefix("write_"), *map(str, arguments)]
        path = self.folder / ("-".join(words) + suffix)
        if not path.exists():
            with tempfile.TemporaryDirectory(dir=self.folder) as drafts:
                write(draft := Path(drafts, path.name), *arguments)
                draft.rename(path)
        for part in path.iterdir() if path.is_dir() else [path]:
            with part.open("rb") as source, Path(os.devnull).open("wb") as nowhere:
                shutil.copyfileobj(source, nowhere)
        return path

    def ulyssix(self, packets: int, flows: int = 1) -> Path:
        return self.file(captures.write_ulyssix, ".pcap", packets, flows)

    def telemetry(self, name: str, packets: int) -> list[object]:
        """Return the capture of one of `captures.TITLES`, followed by the flags that it needs."""
        if name == "can":
            return [self.file(captures.write_vscp_can, ".pcapng", packets), "-d", "can.subdissector,vscp"]
        if name == "mqtt":
            return [self.file(captures.write_vscp_mqtt, ".pcapng", packets)]
        return [self.file(captures.write_simulated, ".pcapng", name, packets)]

    def costs(self, *commands: Command, once: bool = False) -> list[Cost]:
        return median_costs(commands, 1 if once else self.runs)

    def beside(self, work: str, arguments: Command, peer_name: str, peer: Command, once: bool = False) -> Rows:
        """Measure Sensorshark with these arguments, in turn with a peer's command."""
        ours, theirs = self.costs([SENSORSHARK, *arguments], peer, once=once)
        yield work, ours, f"{peer_name}: {theirs}", compared(ours.seconds, theirs.seconds), ours.runs

    def beside_itself(self, work: str, arguments: Command, other_name: str, other: Command, once: bool = False) -> Rows:
        """Measure Sensorshark with these arguments, in turn with Sensorshark with the `other` ones."""
        return self.beside(work, arguments, other_name, [SENSORSHARK, *other], once)


def export(*arguments: object, to: str = "out.parquet") -> Command:
    return ["export", *arguments, "-w", to]
