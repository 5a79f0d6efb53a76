"""The ways to show when a frame came."""

from datetime import UTC, datetime

from sensorshark.capture.capture import Capture
from sensorshark.capture.records import NANOS, NO_TIME

TIME_TITLES = {"relative": "Time", "utc": "Time (UTC)", "delta": "Delta", "local": "Time (local)", "epoch": "Epoch"}

_DATE, _DAY_OF_YEAR, _CLOCK = "%Y-%m-%d ", "%Y/%j ", "%H:%M:%S.%f"
_CALENDARS = {
    "utc": (UTC, _DATE + _CLOCK),
    "utc clock": (UTC, _CLOCK),
    "utc day": (UTC, _DAY_OF_YEAR + _CLOCK),
    "local": (None, _DATE + _CLOCK),
    "local clock": (None, _CLOCK),
    "local day": (None, _DAY_OF_YEAR + _CLOCK),
}


def time_text(style: str, capture: Capture, number: int, time: int | None, origin: int | None = None) -> str:
    """To the microsecond. A delta counts from the `origin`, or else from the frame before."""
    if time is None or time == NO_TIME:
        return ""
    if style in _CALENDARS:
        zone, pattern = _CALENDARS[style]
        try:
            return (
                datetime.fromtimestamp(time // NANOS, zone).replace(microsecond=time % NANOS // 1000).strftime(pattern)
            )
        except (OSError, OverflowError):  # Windows has no local time before 1970
            return ""
    if style == "epoch":
        return f"{time // NANOS}.{time % NANOS // 1000:06}"
    if origin is None:
        origin = int(capture.records[max(number - 2, 0) :]["time"][0]) if style == "delta" else capture.start_time
    return "" if origin is None or origin == NO_TIME else f"{(time - origin) / NANOS:.6f}"
