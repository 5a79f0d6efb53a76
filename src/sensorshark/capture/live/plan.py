"""What to capture, where to put it and when to stop."""

import json
from dataclasses import asdict, dataclass, field
from typing import Self

from sensorshark.errors import SensorsharkError


@dataclass(frozen=True)
class Ring:
    """Start a new file after so many bytes or seconds, and keep so many files."""

    size: int | None = None
    seconds: float | None = None
    files: int | None = None


@dataclass(frozen=True)
class Plan:
    interfaces: tuple[str, ...] = ()
    listen: tuple[str, ...] = ()
    connect: tuple[str, ...] = ()
    bpf: str | None = None
    promiscuous: bool = True
    count: int | None = None
    seconds: float | None = None
    path: str | None = None
    ring: Ring | None = None
    stream: str | None = None
    """A pipe, a device or a compressed file to copy the frames to, which is the reader's job."""
    reconnect: bool = False
    snap_length: int = 0
    pace: float | None = None
    """With one, its only source is asked every so many seconds. Without, nothing is ever sent."""
    rules: tuple[str, ...] = ()
    """To be saved with the sources that only a rule may tell the format of."""
    password: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if any(":" in url.partition("://")[2].partition("/")[0].rpartition("@")[0] for url in self.connect):
            raise SensorsharkError("a password in the address would be seen by others; set SENSORSHARK_MQTT_PASSWORD")

    @property
    def name(self) -> str:
        return ", ".join((*self.interfaces, *self.listen, *self.connect))

    def to_json(self) -> str:
        """It goes to the recorder through a pipe, so that no other user sees the password."""
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        values = json.loads(text)
        return cls(**values | {"ring": values["ring"] and Ring(**values["ring"])})
