"""The directions that docs/architecture.md gives."""

import ast
from graphlib import TopologicalSorter

import pytest

from tests.support import ROOT, SAMPLES

FORMATS = ("ulyssix", "alert2", "generic_payload", "vscp", "isn", "carriers")
TIERS = [
    *("errors", "limits", "runtime", "storage", "capture", "network", "formats", "simulation", "hosting"),
    *("expressions", "readings", "outlets", "decoding", "series", "fields", "tree", "reports", "filters", "archive"),
    *("settings", "replaying", "wireshark", "api", "tui", "cli"),
]
"""Each may import those before it."""


def imported_by(path):
    files = path.rglob("*.py") if path.is_dir() else [path.with_suffix(".py")]
    for node in (node for file in files for node in ast.walk(ast.parse(file.read_text()))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def parts_of(package, names):
    return {name.split(".")[1] for name in names if name.startswith(f"{package}.")}


@pytest.mark.parametrize("folder", ["core", *FORMATS])
def test_layers_import_only_the_core(folder):
    names = set(imported_by(ROOT / "layers/sensorshark_layers" / folder))
    assert parts_of("sensorshark_layers", names) <= {"core", folder}
    assert not {name.split(".")[0] for name in names} & {"sensorshark", "textual", "rich", "polars"}


def test_the_core_has_no_circle_of_imports():
    """Those that are only for the type checker count too."""
    core = ROOT / "layers/sensorshark_layers/core"
    graph = {
        path.stem: parts_of("core", (name.partition(".")[2] for name in imported_by(path)))
        for path in core.glob("*.py")
    }
    assert set(TopologicalSorter(graph).static_order()) == set(graph)


@pytest.mark.parametrize("tier", TIERS)
def test_the_application_imports_only_downwards_and_names_no_format(tier):
    names = set(imported_by(ROOT / "src/sensorshark" / tier))
    assert parts_of("sensorshark", names) <= set(TIERS[: TIERS.index(tier) + 1])
    assert not parts_of("sensorshark_layers", names) & set(FORMATS)
    assert tier == "tui" or not parts_of("textual", names)


def test_a_capture_is_read_without_the_readers_of_logs(python):
    code = f"""
import sys
from sensorshark.cli.main import run
run(["export", {str(SAMPLES / "vscp.pcapng")!r}, "-w", "out.csv"])
print("sensorshark.capture.capture" in sys.modules, "sensorshark.capture.logs.recognition" in sys.modules)
"""
    assert python(code).split() == ["True", "False"]
