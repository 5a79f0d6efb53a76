"""The registers that every node has, above the 128 that are its application's own."""

FIRST_STANDARD, LAST = 0x80, 0xFF
PAGE_SELECT = range(0x92, 0x94)
FIRMWARE_VERSION = range(0x94, 0x97)
RESTORE_DEFAULTS = 0xA2
GUID = range(0xD0, 0xE0)
DESCRIPTION_URL = range(0xE0, 0x100)


def _numbered(name: str, registers: range) -> dict[int, str]:
    return {register: f"{name} byte {register - registers.start}" for register in registers}


NAMES = {
    0x80: "alarm status",
    0x81: "VSCP major version",
    0x82: "VSCP minor version",
    0x83: "error counter",
    **_numbered("user ID", range(0x84, 0x89)),
    **_numbered("manufacturer device ID", range(0x89, 0x8D)),
    **_numbered("manufacturer sub-device ID", range(0x8D, 0x91)),
    0x91: "nickname",
    0x92: "page select MSB",
    0x93: "page select LSB",
    0x94: "firmware major version",
    0x95: "firmware minor version",
    0x96: "firmware sub-minor version",
    0x97: "boot loader algorithm",
    0x98: "buffer size",
    0x99: "page count",
    **_numbered("device family", range(0x9A, 0x9E)),
    **_numbered("device type", range(0x9E, 0xA2)),
    RESTORE_DEFAULTS: "restore defaults",
    0xA3: "firmware code MSB",
    0xA4: "firmware code LSB",
    0xA5: "nickname MSB",
    **_numbered("GUID", GUID),
    **_numbered("MDF URL", DESCRIPTION_URL),
}


def register_text(register: int) -> str:
    """Return a register's number with its standard name if it has one, such as "0x91 (nickname)"."""
    return f"0x{register:02X} ({NAMES[register]})" if register in NAMES else f"0x{register:02X}"


def number_of(name: str) -> int:
    """Return the number of the standard register with this name, or raise ValueError."""
    for register, known in NAMES.items():
        if known.casefold() == name.casefold():
            return register
    raise ValueError(f"no standard register is called {name!r}")
