"""Keeping keys that come in a burst from overtaking the effects of those before them."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from textual.app import App
from textual.dom import DOMNode
from textual.events import Event

_BURST_SECONDS = 0.1
"""A key that comes this soon after the one before was typed or handed on may have overtaken it."""
_QUIET_ROUNDS, _MOST_ROUNDS = 2, 12
_LONGEST_WAIT = 1.0


class Typeahead:
    """Hands keys on one at a time, each when the one before has had its effect.

    Textual sends a key to whatever has the focus as it arrives, but moves the focus only some messages later. Over a
    slow link `/dns` arrives at once, and its letters would act on the packet list instead of filling the filter bar.
    """

    def __init__(self, app: App[Any], deliver: Callable[[Event], Awaitable[None]]) -> None:
        self._app, self._deliver = app, deliver
        self._waiting: deque[Event] = deque()
        self._typed_at = self._delivered_at = 0.0
        self._turn: asyncio.Task[None] | None = None
        """The wait that is under way. The event loop alone would not keep it alive."""

    async def take(self, event: Event) -> None:
        """Hand a key or a paste on now, or else in its turn. Call it from the application's own message loop."""
        pause = min(event.time - self._typed_at, time.monotonic() - self._delivered_at)
        self._typed_at = event.time
        if not self._waiting and pause > _BURST_SECONDS:
            await self._hand_on(event)
            return
        self._waiting.append(event)
        if len(self._waiting) == 1:
            self._turn = asyncio.create_task(self._wait_for_turn())

    async def _hand_on(self, event: Event) -> None:
        await self._deliver(event)
        self._delivered_at = time.monotonic()

    async def _hand_on_next(self) -> None:
        await self._hand_on(self._waiting.popleft())
        if self._waiting:
            self._turn = asyncio.create_task(self._wait_for_turn())

    async def _wait_for_turn(self) -> None:
        """Wait until the focus stays put and no messages are under way, and then have the next key handed on."""
        quiet_rounds = 0
        for _ in range(_MOST_ROUNDS):
            path = self._path()
            for node in path:
                await _handled_by(node)
            is_quiet = path == self._path() and not any(node.message_queue_size for node in path)
            quiet_rounds = quiet_rounds + 1 if is_quiet else 0
            if quiet_rounds == _QUIET_ROUNDS:
                break
        self._app.call_later(self._hand_on_next)

    def _path(self) -> list[DOMNode]:
        """Return the nodes that a key's messages pass through, from the focused widget up to the application."""
        screens = self._app.screen_stack
        if not screens:
            return []
        focused = screens[-1].focused or screens[-1]
        return [*screens[:-1], *focused.ancestors_with_self]


async def _handled_by(node: DOMNode) -> None:
    """Wait until a node has handled the messages that it has now. One that is being removed may never do so."""
    handled = asyncio.Event()
    if node.call_later(handled.set):
        with suppress(TimeoutError):
            async with asyncio.timeout(_LONGEST_WAIT):
                await handled.wait()
