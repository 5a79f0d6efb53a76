"""A node's reply to "who is there", which comes in seven parts and gives its GUID and the URL of its description."""

from typing import NamedTuple

from sensorshark_layers.core.wording import decode_text, valid_text
from sensorshark_layers.vscp.fields import GUID_SIZE, guid_text
from sensorshark_layers.vscp.protocol import IDENTITY_PARTS

URL_SIZE = 32
_GUID_PARTS = 3
_RESERVED_PREFIX = b"\xff" * 7
"""The GUIDs that are made from a MAC address or another number that a node has anyway all begin with this."""


class Identity(NamedTuple):
    guid: str
    url: str


class IdentityReply:
    """The parts of one reply so far."""

    def __init__(self, began: int) -> None:
        self.began = began
        self.is_mixed = False
        """Whether parts have come from two nodes, so that nobody can tell which belong together."""
        self._parts: dict[int, bytes] = {}

    def add(self, part: int, chunk: bytes) -> None:
        if part < IDENTITY_PARTS and self._parts.setdefault(part, chunk) != chunk:
            self.is_mixed = True

    def _joined(self, count: int) -> bytes | None:
        if self.is_mixed or not all(part in self._parts for part in range(count)):
            return None
        return b"".join(self._parts[part] for part in range(count))

    @property
    def guid(self) -> bytes | None:
        """The GUID as it was sent, once its parts are there."""
        return joined[:GUID_SIZE] if (joined := self._joined(_GUID_PARTS)) else None

    @property
    def url(self) -> bytes | None:
        """The 32 bytes of the URL, once the whole reply is there."""
        return joined[GUID_SIZE : GUID_SIZE + URL_SIZE] if (joined := self._joined(IDENTITY_PARTS)) else None


def guid_in_order(sent: bytes) -> bytes | None:
    """Return a GUID from a reply with its most significant byte first, or None if it does not show which end that is.

    The specification sends that byte first, and the VSCP project's own firmware sends it last.
    """
    return next((guid for guid in (sent, sent[::-1]) if guid.startswith(_RESERVED_PREFIX)), None)


def sent_guid_text(sent: bytes) -> str:
    return guid_text(guid_in_order(sent) or sent)


def url_text(url: bytes) -> str:
    return valid_text(decode_text(url.partition(b"\0")[0]))
