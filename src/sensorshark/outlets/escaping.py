"""Percent-encoding the characters that a name may not hold at its destination."""

import re
from urllib.parse import quote

_LOOKS_ENCODED = re.compile(r"%(?=[0-9A-Fa-f]{2})")


def percent_encoded(text: str, reserved: str) -> str:
    """Return a text with its reserved and unprintable characters encoded as in a URL.

    A percent sign is encoded only where it could be taken for an escape. So the unit % stays as it is, different texts
    stay different, and any URL decoder gives the text back.
    """
    return "".join(
        character if character.isprintable() and character not in reserved else quote(character, "", errors="replace")
        for character in _LOOKS_ENCODED.sub("%25", text)
    )
