"""Making the Lua plug-in, and installing it for the user."""

import os
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path

from sensorshark.capture.files.output import whole_file
from sensorshark.errors import SensorsharkError, explain
from sensorshark.runtime import systems
from sensorshark.wireshark.catalogue import protocols

_FIRST_LINE = b"-- Sensorshark's plug-in for Wireshark. `sensorshark wireshark --install` replaces this file.\n"
"""A file that begins with this line is ours, so the line must never change."""
_PLACE_OF_FIELDS = "--[[PROTOCOLS]]"


def write_plugin(path: str | Path) -> None:
    """Write the plug-in, with the fields of every installed format."""
    template = files(__package__).joinpath("plugin.lua").read_text(encoding="utf-8")
    source = template.replace(_PLACE_OF_FIELDS, "\n".join(_protocol_lines()))
    with whole_file(path) as file:
        file.write(_FIRST_LINE + source.encode())


def install_plugin() -> Path:
    """Write the plug-in into the user's folder of Wireshark plug-ins, and return its path."""
    path = _personal_folder() / "sensorshark.lua"
    try:
        if os.path.lexists(path) and not _is_ours(path):
            raise SensorsharkError(f"{path} is not Sensorshark's plug-in, and will not be overwritten; move it first")
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SensorsharkError(f"cannot write {path}: {explain(error)}") from error
    write_plugin(path)
    return path


def _personal_folder() -> Path:
    if systems.IS_WINDOWS:
        return Path(os.environ.get("APPDATA") or Path.home() / "AppData/Roaming") / "Wireshark/plugins"
    return Path.home() / ".local/lib/wireshark/plugins"


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_FIRST_LINE)) == _FIRST_LINE


def _protocol_lines() -> Iterator[str]:
    for protocol in protocols():
        yield f"    {{ {_quoted(protocol.name)}, {_quoted(protocol.title)}, {{"
        for field in protocol.fields:
            cells = [_quoted(text) for text in (field.name, field.label, field.type, field.meaning)]
            if field.value_names:
                pairs = ", ".join(f"[{number}] = {_quoted(name)}" for number, name in field.value_names.items())
                cells.append(f"{{ {pairs} }}")
            yield f"        {{ {', '.join(cells)} }},"
        yield "    } },"


def _quoted(text: str) -> str:
    """Return a Lua string literal, in which every byte that could end it or is not plain ASCII is escaped."""
    spelled = (chr(byte) if 32 <= byte < 127 and byte not in b'"\\' else f"\\{byte:03}" for byte in text.encode())
    return f'"{"".join(spelled)}"'
