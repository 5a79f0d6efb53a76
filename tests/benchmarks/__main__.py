"""Measure Sensorshark beside its peers, and print a Markdown table."""

import argparse
import os
import tempfile
from pathlib import Path

from tests.benchmarks import interactive, live, speed
from tests.benchmarks.bench import Bench, row

GROUPS = {
    group.__name__: group
    for group in (
        speed.printing,
        speed.fields,
        speed.filters,
        speed.exports,
        speed.formats,
        interactive.first_rows,
        interactive.keys,
        speed.start_up,
        interactive.memory,
        speed.scaling,
        speed.archives,
        live.live,
    )
}


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"any of {', '.join(GROUPS)}; by default all")
    parser.add_argument("--packets", type=int, default=500_000)
    parser.add_argument("--runs", type=int, default=3, help="of each command; the median counts")
    parser.add_argument("--release", default="7bf0887", help="the commit to compare with; by default version 0.1.0")
    parser.add_argument("--folder", type=Path, help="keep the captures here between runs (about 8 GB)")
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - GROUPS.keys():
        parser.error(f"unknown group {unknown.pop()}")
    with tempfile.TemporaryDirectory() as scratch:
        # Bytecode is part of an installation, and the user's own settings are not.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ |= {"XDG_CONFIG_HOME": scratch, "XDG_STATE_HOME": scratch}
        folder = (arguments.folder or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        bench = Bench(folder, arguments.packets, arguments.runs, arguments.release)
        row("Work", "Sensorshark", "Release", "Peer", "Result", "Goal")
        row(*["---"] * 6)
        for name in arguments.groups or GROUPS:
            GROUPS[name](bench)


if __name__ == "__main__":
    main()
