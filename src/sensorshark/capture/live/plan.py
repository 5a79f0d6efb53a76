"""What to capture, where to put it and when to stop."""

import json
from dataclasses import asdict, dataclass
from typing import Self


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

    @property
    def name(self) -> str:
        return ", ".join((*self.interfaces, *self.listen, *self.connect))

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        values = json.loads(text)
        return cls(**values | {"ring": values["ring"] and Ring(**values["ring"])})
