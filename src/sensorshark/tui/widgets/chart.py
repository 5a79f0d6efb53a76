"""Lines over a time axis."""

from collections.abc import Sequence

import numpy as np
from textual.geometry import Offset
from textual_plot import AxisFormatter, HiResMode, NumericAxisFormatter, PlotWidget

from sensorshark.reports.envelope import Points
from sensorshark_layers.core.times import SECOND, to_datetime

_COLOURS = ("text-primary", "text-warning", "text-success", "text-error", "text-secondary", "text-accent")
_STEPS = (
    *(digit * 10.0**power for power in range(-5, 1) for digit in (1, 2, 5)),
    *(10, 15, 30, 60, 120, 300, 600, 900, 1800),
    *(hours * 3600 for hours in (1, 2, 3, 6, 12)),
    *(digit * 10**power * 86_400 for power in range(6) for digit in (1, 2, 5)),
)
_LARGEST = 1e100
"""Beyond this the widget's arithmetic overflows."""


class _ClockAxis(AxisFormatter):
    """The axis counts seconds from `origin`, which keeps microseconds exact. Ticks fall on round times."""

    def __init__(self, origin: int, most_ticks: int) -> None:
        self._origin, self._most_ticks, self._step = origin, most_ticks, 1.0

    def get_ticks(self, min_: float, max_: float, max_ticks: int = 8) -> list[float]:
        self._step = next((step for step in _STEPS if (max_ - min_) / step <= self._most_ticks), _STEPS[-1])
        step = round(self._step * SECOND)
        first = round(min_ * SECOND) + -(self._origin + round(min_ * SECOND)) % step
        return [micros / SECOND for micros in range(first, round(max_ * SECOND) + 1, step)]

    def get_labels_for_ticks(self, ticks: Sequence[float]) -> list[str]:
        pattern = "%M:%S.%f" if self._step < 1 else "%H:%M:%S" if self._step < 3600 else "%m-%d %H:%M"
        moments = (to_datetime(self._origin + round(tick * SECOND)) for tick in ticks)
        labels = [moment.strftime(pattern if self._step < 30 * 86_400 else "%Y-%m-%d") for moment in moments]
        return [label[:-3] for label in labels] if 0.001 <= self._step < 1 else labels


class _ValueAxis(NumericAxisFormatter):
    def get_labels_for_ticks(self, ticks: Sequence[float]) -> list[str]:
        labels = super().get_labels_for_ticks(ticks)
        return labels if all(len(label) < 10 for label in labels) else [f"{tick:.3g}" for tick in ticks]


class Chart(PlotWidget, can_focus=False, inherit_bindings=False):
    """The view handles zooming itself, because a closer look needs the capture read again."""

    def __init__(self) -> None:
        super().__init__(allow_pan_and_zoom=False)
        self.set_reactive(PlotWidget.margin_top, 1)
        self.set_reactive(PlotWidget.margin_bottom, 2)
        self._origin = 0

    def colour(self, index: int) -> str:
        return self.app.theme_variables[_COLOURS[index % len(_COLOURS)]][:7]

    def draw(
        self,
        lines: Sequence[Points],
        window: tuple[int, int],
        own_scales: bool,
        current: int,
        cursor: tuple[int, float, int] | None,
    ) -> None:
        self._origin = window[0]
        self.clear()
        self.set_x_formatter(_ClockAxis(self._origin, max(self.size.width // 16, 2)))
        self.set_y_formatter(_ValueAxis())
        drawn = [np.zeros(0)]
        for index, points in enumerate(lines):
            if not len(points.time):
                continue
            values = np.clip(points.value, -_LARGEST, _LARGEST)
            low, scale = (values.min(), 100 / (np.ptp(values) or 1)) if own_scales else (0, 1)
            x, y = (points.time - self._origin) / SECOND, (values - low) * scale
            if len(x) > 1:
                self.plot(x, y, self.colour(index), HiResMode.BRAILLE)
            else:
                self.scatter(x, y, "•", self.colour(index))
            drawn.append(y)
            if cursor and index == current:
                at = (cursor[0] - self._origin) / SECOND
                self.scatter([at], [(np.clip(cursor[1], -_LARGEST, _LARGEST) - low) * scale], "●", self.colour(index))
        every = np.concatenate(drawn)
        low, high = (every.min(), every.max()) if len(every) else (0, 1)
        margin = max((high - low) * 0.05, abs(high) * 1e-9) if high > low else abs(high) * 0.05 or 1
        self.set_ylimits(low - margin, high + margin)
        width = (window[1] - window[0]) / SECOND or 1
        self.set_xlimits(-0.01 * width, 1.01 * width)

    def time_at(self, screen: Offset) -> int | None:
        area = self.query_one("#plot").region
        if not area.contains_point(screen):
            return None
        seconds, _ = self.get_coordinate_from_pixel(screen.x - area.x, screen.y - area.y)
        return self._origin + round(seconds * SECOND)
