"""Measure Sensorshark beside its peers, and print the Markdown tables of docs/performance.md."""

import argparse
import compileall
import os
import sys
import tempfile
import time
import traceback
from pathlib import Path

from tests.benchmarks import growth, interactive, live, speed
from tests.benchmarks.bench import Bench
from tests.support import ROOT

GROUPS = {
    group.__name__: group
    for group in (
        speed.ordinary,
        speed.printing,
        speed.fields,
        speed.exports,
        growth.sites,
        growth.lengths,
        growth.archives,
        interactive.tui,
        live.live,
    )
}
"""Each of these makes its inputs, and returns a table that is not yet measured."""


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"any of {', '.join(GROUPS)}; by default all")
    parser.add_argument("--folder", type=Path, help="keep the inputs here between runs (about 7 GB)")
    parser.add_argument("--inputs-only", action="store_true", help="make the inputs in --folder, and measure nothing")
    parser.add_argument("--scale", type=float, default=1, help="multiply the number of packets by this, as for a trial")
    parser.add_argument("--runs", type=int, default=3, help="the most runs of each command; the median counts")
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - GROUPS.keys():
        parser.error(f"unknown group {unknown.pop()}")
    if arguments.inputs_only and not arguments.folder:
        parser.error("--inputs-only needs --folder")
    return arguments


def _run_group(name: str, bench: Bench, inputs_only: bool) -> bool:
    """Return whether the whole group succeeded. Standard error is told how long it took."""
    began = time.monotonic()
    try:
        table = GROUPS[name](bench)
    except Exception:
        traceback.print_exc()
        return False
    complete = inputs_only or table.measure()
    print(f"{name} took {time.monotonic() - began:.0f} s", file=sys.stderr)
    return complete


def main() -> str | None:
    arguments = _parse_arguments()
    with tempfile.TemporaryDirectory() as scratch:
        # Bytecode is part of an installation, and the user's own settings are not.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        for package in ("src", "layers"):
            compileall.compile_dir(ROOT / package, quiet=2)
        os.environ |= dict.fromkeys(["XDG_CONFIG_HOME", "XDG_STATE_HOME", "XDG_CACHE_HOME"], scratch)
        folder = (arguments.folder or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        bench = Bench(folder, arguments.scale, arguments.runs)
        failed = [name for name in arguments.groups or GROUPS if not _run_group(name, bench, arguments.inputs_only)]
    return f"These groups are not complete: {' '.join(failed)}" if failed else None


if __name__ == "__main__":
    sys.exit(main())
