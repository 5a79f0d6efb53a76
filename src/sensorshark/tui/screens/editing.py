"""Asking for a device's new value, and writing it once the bytes are confirmed."""

import asyncio
from typing import Any

from textual.app import App

from sensorshark.formats.asking import Asking
from sensorshark.tui.screens.dialogs import Choice, Prompt
from sensorshark_layers.core.host import Change
from sensorshark_layers.core.page import Setting

_OTHER = object()


async def confirmed_change(app: App[Any], asking: Asking, setting: Setting) -> Change | None:
    """Raises `SensorsharkError` for a value that cannot be written."""
    value: Any = _OTHER
    if setting.labels:
        choices = {**{label: label for label in setting.labels}, "A number…": _OTHER}
        value = await app.push_screen_wait(Choice(setting.name, choices, f"It is {setting.value}."))
    if value is _OTHER:
        value = await app.push_screen_wait(Prompt(setting.name, setting.value, "The bytes are shown before they go."))
    if not value:
        return None
    change = await asyncio.to_thread(asking.prepare, setting.name, value)
    question = f"{change.name} = {change.wanted}, as the bytes {change.data.hex(' ')}"
    answers: dict[str, Any] = {"Cancel": None, "Send": change}
    return await app.push_screen_wait(Choice(f"Write to {asking.plan.name}?", answers, question))
