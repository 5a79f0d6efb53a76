"""Run one target under atheris: `python -m tests.fuzz TARGET FOLDER [SECONDS]`.

The corpus grows in FOLDER/corpus. An input that breaks an invariant is written to FOLDER, and belongs in
tests/fuzz/findings once the fault is mended.
"""

import os
import sys
import traceback
import warnings
import zlib
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["sensorshark", "sensorshark_layers"], enable_loader_override=False):
    from sensorshark.formats import registry
    from tests.fuzz.targets import TARGETS

    registry.formats()


def main():
    if len(sys.argv) < 3 or sys.argv[1] not in TARGETS:
        sys.exit(f"{__doc__}\nThe targets are {', '.join(TARGETS)}.")
    target, folder, seconds = TARGETS[sys.argv[1]], Path(sys.argv[2]), (*sys.argv[3:], "300")[0]
    corpus = folder / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    for index, seed in enumerate(target.seeds()):
        (corpus / f"seed-{index}").write_bytes(seed)
    warnings.simplefilter("error", RuntimeWarning)  # NumPy's would reach the user's terminal
    flags = [
        f"-max_total_time={seconds}",
        "-timeout=10",
        "-rss_limit_mb=1024",
        f"-artifact_prefix={folder}/",
        "-print_final_stats=1",
    ]

    def run(data):
        try:
            target.run(data)
        except Exception:  # libFuzzer would wait for ever on a reader's thread, and write nothing
            traceback.print_exc()
            (folder / f"crash-{zlib.crc32(data):08x}").write_bytes(data)
            os._exit(1)

    atheris.Setup([sys.argv[0], *flags, str(corpus)], run)
    atheris.Fuzz()


main()
