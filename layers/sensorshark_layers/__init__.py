"""Scapy layers for telemetry formats. `from sensorshark_layers.all import *` loads them all."""

from pathlib import Path
from typing import Any


def scapy_ext(extension: Any) -> None:
    """Offers each format's folder to `load_contrib`.

    Scapy runs the folder's `__init__.py` a second time under a name of its own. That file only imports, so no
    layer is defined or bound twice.
    """
    for folder in sorted(path.parent for path in Path(__file__).parent.glob("*/format.py")):
        if folder.name != "core":
            extension.register(folder.name, extension.MODE.CONTRIB, folder / "__init__.py", default=False)
