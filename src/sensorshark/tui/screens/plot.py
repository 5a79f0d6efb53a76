"""Series over time, with a cursor that leads to the packet."""

import glob
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from textual import events, work
from textual.app import ComposeResult

from sensorshark.capture.files.output import whole_file
from sensorshark.reports.picture import picture_format, write_picture
from sensorshark.series.facts import COMMAND, SensorKey
from sensorshark.tui.actions.overlaying import OverlayChooser
from sensorshark.tui.controls.bindings import bind
from sensorshark.tui.model.document import Document
from sensorshark.tui.model.overlay import Overlay
from sensorshark.tui.model.plot_cursor import PlotCursor, Point
from sensorshark.tui.model.plotter import Plotter
from sensorshark.tui.model.writing import Inputs, Progress, WriteRequest, export_readings
from sensorshark.tui.notices import tell, tell_briefly
from sensorshark.tui.screens.view import Destination, ViewScreen
from sensorshark.tui.widgets.chart import Chart, Drawing
from sensorshark.tui.widgets.status_bar import progress_text
from sensorshark.tui.widgets.strips import GUTTER

_ZOOM = 4
_NARROWEST = 100
"""The shortest time that zooming in shows, in microseconds."""
_SOON_SECONDS = 0.05
"""How often the view looks again while it has nothing to draw yet."""


class PlotView(ViewScreen):
    """A view with a strip for each series. The cursor moves along the points of one of its lines."""

    BINDINGS = [
        bind("choose", show=True, label="Packet", text="Go to the packet of the point under the cursor"),
        bind("zoom_in", show=True),
        bind("compare", show=True),
        bind("align", show=True),
        bind("window", show=True),
        bind("share_axes", show=True),
        bind("overlay", show=True),
        bind("add_file"),
        bind("zoom_out", show=True),
        bind("zoom_reset"),
        bind("highest", "extreme(1)", show=True),
        bind("lowest", "extreme(-1)", show=True),
        bind("toggle", "second_cursor", show=True, label="Measure", text="Set a second cursor, or remove it"),
        bind("save", "save_picture", show=True, label="Picture", text="Save the plot as a picture"),
        bind("time_format", text="Show the time of day, or seconds"),
        bind("left", "step(-1)"),
        bind("right", "step(1)", text="Move the cursor; so does the opposite key"),
        bind("page_up", "pan(-1)"),
        bind("page_down", "pan(1)", text="Pan; so does the opposite key"),
        bind("first", "step(-10000)"),
        bind("last", "step(10000)"),
        bind("up", "next_trace(-1)"),
        bind("down", "next_trace(1)", text="Put the cursor on the next line"),
    ]

    def __init__(self, document: Document, keys: Sequence[SensorKey], at: int | None = None) -> None:
        """With `at`, in microseconds since 1970, the cursor begins on the reading that is nearest to that time."""
        super().__init__(document, "Plot")
        self.chart = Chart()
        self._plotter, self._cursor = Plotter(document, keys), PlotCursor(at)
        self._may_overlay_unasked = at is None and not document.period
        self._origin: int | None = None
        """The time from which the axis counts seconds, or None while it shows the time of day."""
        self._drawn: object = None
        self._last_point: Point | None = None
        self._will_look_soon = False

    @property
    def keys(self) -> Sequence[SensorKey]:
        return self._plotter.keys

    @property
    def time(self) -> int | None:
        """The cursor's time, or None if it keeps to the end or files are overlaid."""
        return None if self._plotter.overlay else self._cursor.time

    def body(self) -> ComposeResult:
        yield self.chart

    def on_unmount(self) -> None:
        self._plotter.close()

    def start_afresh(self) -> None:
        self._last_point = None
        self._plotter.start_afresh()

    # The time shown

    @property
    def window(self) -> tuple[int, int]:
        """The first and the last place on the time axis."""
        return self._plotter.plot.window

    def _zoom_to(self, width: int, centre: int) -> None:
        self._plotter.zoom_to(width, centre)
        self.catch_up()

    def action_zoom_in(self) -> None:
        start, end = self.window
        centre = point.time if (point := self._cursor.point) else (start + end) // 2
        self._zoom_to(max((end - start) // _ZOOM, _NARROWEST), centre)

    def action_zoom_out(self) -> None:
        self._zoom_to((self.window[1] - self.window[0]) * _ZOOM, sum(self.window) // 2)

    def action_zoom_reset(self) -> None:
        self._plotter.is_zoomed = False
        self.catch_up()

    def action_pan(self, direction: int) -> None:
        width = self.window[1] - self.window[0]
        self._zoom_to(width, sum(self.window) // 2 + direction * width // 2)

    def action_time_format(self) -> None:
        """Switch the axis between the time of day and the time since the capture's start."""
        self._origin = (self.document.capture.start_time or 0) // 1000 if self._origin is None else None
        self.catch_up()

    def action_window(self) -> None:
        """Make the time shown the window of all views. If the plot shows all that there is, clear the window."""
        plotter, trace = self._plotter, self._cursor.trace
        if not (trace and plotter.plot.strips and (plotter.is_zoomed or plotter.overlay)):
            super().action_window()
        elif plotter.files[trace.run].first_frame is None:
            tell_briefly(self, "The other views do not have this file; Up and Down choose another line", "warning")
        else:
            self.document.set_window(plotter.span_of_frames(trace))
            self._use(None)

    # The cursor

    def action_step(self, steps: int) -> None:
        self._cursor.step(steps, self.size.width)
        self.catch_up()

    def action_extreme(self, sign: int) -> None:
        self._cursor.go_to_extreme(sign)
        self.catch_up()

    def action_next_trace(self, step: int) -> None:
        if self._plotter.plot.strips:
            self._cursor.next_trace(step)
        self.catch_up()

    def action_second_cursor(self) -> None:
        self._cursor.toggle_second()
        self.catch_up()

    def action_choose(self) -> None:
        """Go to the packet under the cursor. Right after a zoom, while the points are read, that is the last one."""
        if not self._plotter.plot.strips or not (point := self._cursor.point or self._last_point):
            return
        if (first_frame := self._plotter.files[point.trace.run].first_frame) is None:
            tell_briefly(self, "The packet list does not have this file; Up and Down choose another line", "warning")
        else:
            self.dismiss(Destination(frame=first_frame + point.frame - 1))

    def on_click(self, event: events.Click) -> None:
        if self.chart.region.contains_point(event.screen_offset) and event.screen_x >= GUTTER:
            self._cursor.go_to(self.chart.scale.time(event.screen_x - GUTTER))
            self.catch_up()
            if event.chain == 2:
                self.action_choose()

    def on_mouse_scroll_up(self) -> None:
        self.action_zoom_in()

    def on_mouse_scroll_down(self) -> None:
        self.action_zoom_out()

    # Several lines in a strip

    def action_share_axes(self) -> None:
        self._plotter.toggle_sharing()
        self.catch_up()

    def _use(self, overlay: Overlay | None) -> None:
        """Draw the files of an overlay, or with None the document itself, now and in the plots that follow."""
        if self.document.overlay:
            self.document.overlay.is_on = overlay is not None
        if overlay and self.document.period:
            self.document.set_window(None)
            tell_briefly(self, "An overlay shows whole files, so the window was cleared")
        if overlay or self._plotter.overlay:  # the axis changes its meaning
            self._cursor.time = self._cursor.second = None
        self._plotter.overlay, self._may_overlay_unasked = overlay, False
        self._cursor.run = [file.first_frame is not None for file in self._plotter.files].index(True)
        self._plotter.wants_differences &= overlay is not None
        self.start_afresh()
        self.catch_up()

    @property
    def _chooser(self) -> OverlayChooser:
        return OverlayChooser(self.app, self.document)

    @work
    async def action_overlay(self) -> None:
        if self._plotter.overlay:
            self._use(None)
        elif overlay := await self._chooser.several_files():
            self._use(overlay)

    @work
    async def action_add_file(self) -> None:
        if overlay := await self._chooser.one_more_file():
            self._use(overlay)

    @work
    async def action_compare(self) -> None:
        """Show the series in which the overlaid files differ, or else the chosen ones again."""
        if overlay := await self._chooser.several_files():
            self._plotter.wants_differences = not self._plotter.wants_differences
            self._cursor = PlotCursor()
            self._use(overlay)

    @work
    async def action_align(self) -> None:
        trace = self._cursor.trace
        if overlay := await self._chooser.aligned(trace.outline if trace else None):
            self._use(overlay)

    # Writing

    def action_save_picture(self) -> None:
        def write(path: Path, inputs: Inputs, _: Progress) -> str:
            file_format = picture_format(path)
            with whole_file(path, inputs) as file:
                warning = write_picture(plot, file, file_format)
            return "; ".join(filter(None, (f"Saved the plot to {path}", warning)))

        if (plot := self._plotter.plot).strips:
            self.post_message(WriteRequest("Save the plot", "plot.png", write, "End the name in .png, .svg or .pdf."))

    @work
    async def action_export(self) -> None:  # type: ignore[override]
        """Export the plot's series over the time shown. Of an overlay, that is the file that the cursor is on."""
        from sensorshark.tui.screens.export import ExportDialog

        plotter = self._plotter
        if not (plotter.plot.strips and (trace := self._cursor.trace)):
            super().action_export()
            return
        document = plotter.files[trace.run].document
        period = plotter.span_of_readings(trace) if plotter.is_zoomed else document.period
        series = ", ".join(_pattern(outline.key) for outline in plotter.plot.outlines_of(trace.run))
        file = plotter.overlay.names[trace.run] if plotter.overlay else ""
        if wanted := await self.app.push_screen_wait(ExportDialog(series, period, file)):
            write = partial(export_readings, document, wanted.shape, wanted.bom, period=period)
            self.post_message(WriteRequest("", "", write, name=wanted.name))

    # Drawing

    def catch_up(self) -> None:
        plotter, cursor, capture = self._plotter, self._cursor, self.document.capture
        if self._may_overlay_unasked and (capture.complete or capture.live):
            self._may_overlay_unasked = False
            if overlay := self._chooser.unasked():
                self._use(overlay)
        plotter.catch_up()
        while plotter.news:
            tell(self.app, plotter.news.pop(0), "warning")
        cursor.follow(plotter.plot)
        point = cursor.point if plotter.plot.strips else None
        self._last_point = point or self._last_point
        self._show_status(point)
        state = (plotter.revision, point, cursor.current, cursor.second, self._origin, self.app.theme, self._title())
        if state != self._drawn:
            self._drawn = state
            self.set_heading(self._title())
            captions = [cursor.caption(trace, point) for trace in plotter.plot.traces]
            cursors = [time for time in (point.time, cursor.second) if time is not None] if point else []
            self.chart.draw(Drawing(plotter.plot, captions, cursor.current, cursors, self._origin))

    def _title(self) -> str:
        plotter = self._plotter
        parts = ["Plot"]
        if plotter.differences is not None:
            parts.append(f"{len(plotter.differences):,} of {plotter.compared:,} series differ")
        if plotter.overlay:
            parts.append(f"from {plotter.overlay.event or 'the start of each file (a aligns)'}")
        return "  ·  ".join(parts)

    def _show_status(self, point: Point | None) -> None:
        plotter, progress = self._plotter, self._plotter.progress
        is_reading = progress < 1 and not self.document.capture.live
        busy = progress_text("Reading", progress) if is_reading else ""
        if point:
            where = f"frame {point.frame}"
            if plotter.overlay:
                where += f" of {plotter.overlay.names[point.trace.run]}"
            self.status.show(self._cursor.description(point, where), busy)
        elif plotter.is_waiting:
            self.status.show("Waiting for the first match" if self.document.capture.live else "", busy)
        else:
            self.status.show("" if busy else "No numbers to plot here", busy)
        if (is_reading or plotter.is_waiting) and not (point or self._will_look_soon):
            self._will_look_soon = True
            self.set_timer(_SOON_SECONDS, self._look_again)

    def _look_again(self) -> None:
        self._will_look_soon = False
        self.catch_up()


def _pattern(key: SensorKey) -> str:
    """Return the pattern that names just this series in the export dialog, where a comma parts two patterns."""
    _, source, name = key
    return glob.escape(f"{source}/{name.removesuffix(COMMAND)}").replace(",", "?")
