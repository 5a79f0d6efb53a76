"""Synthetic traffic of the kinds that lie around telemetry in a real capture.

Its proportions are those of a mix of public sample captures. Of 10,000 frames, about 7,975 are plain TCP, half of them
with a payload, 858 are pings, 438 hold the head of an HTTP message, 429 are DNS, 248 are IP fragments and 52 are DHCP.
Unlike a capture that is played again and again, it repeats no connection, so no cache can learn it.
"""

from collections.abc import Iterator
from random import Random

from tests.benchmarks.ordinary import conversations
from tests.benchmarks.ordinary.conversations import Conversation

_AT_A_TIME = 4
"""The number of conversations whose frames are mixed."""


def frames() -> Iterator[bytes]:
    """Yield Ethernet frames without end, and the same ones at each call."""
    random = Random(1)
    while True:
        yield from _interleaved(conversations.of_one_client(random), random)


def _interleaved(waiting: list[Conversation], random: Random) -> Iterator[bytes]:
    while waiting:
        conversation = random.choice(waiting[:_AT_A_TIME])
        if frame := next(conversation, None):
            yield frame
        else:
            waiting.remove(conversation)
