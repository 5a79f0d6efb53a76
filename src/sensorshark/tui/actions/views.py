"""Opening the full-screen views from the packet list."""

from collections.abc import Callable, Sequence

from sensorshark.hosting.asking import Asking
from sensorshark.series.facts import SensorKey, sensor_key
from sensorshark.tui.actions.filtering import ListFilter
from sensorshark.tui.actions.jumping import Jumper
from sensorshark.tui.model.document import Document
from sensorshark.tui.notices import tell_briefly
from sensorshark.tui.screens.view import Destination, ViewScreen
from sensorshark.tui.widgets.panes import Panes


class ViewOpener:
    """Opens a view of the document, and takes the packet list to the `Destination` with which the view closes."""

    def __init__(self, panes: Panes, list_filter: ListFilter, jumper: Jumper) -> None:
        self._panes, self._filter, self._jumper = panes, list_filter, jumper

    def open(self, make: Callable[[Document], ViewScreen]) -> None:
        """Open a view that needs only the document, if there is one."""
        if document := self._panes.packets.document:
            self._push(make(document))

    def close_all(self) -> None:
        while isinstance(view := self._panes.app.screen, ViewScreen):
            view.dismiss(None)

    def open_plot(self) -> None:
        """Plot the series of the tree's selected row."""
        if (node := self._panes.fields.node) and node.series:
            self.plot([sensor_key(node.series)])
        else:
            tell_briefly(self._panes, "Choose a row that holds a reading, such as one under Readings", "warning")

    def plot(self, keys: Sequence[SensorKey], time: int | None = None) -> None:
        """Plot some series, with the cursor at a time."""
        from sensorshark.tui.screens.plot import PlotView

        self.open(lambda document: PlotView(document, keys, time))

    def open_stream(self) -> None:
        """Show the conversation that the selected frame belongs to."""
        from sensorshark.tui.screens.stream import StreamView

        document, frame = self._panes.packets.document, self._panes.frame
        if document and frame and (flow := frame.flow):
            self._push(StreamView(document, flow))
        else:
            tell_briefly(self._panes, "This frame belongs to no conversation", "warning")

    def open_device(self, asking: Asking | None) -> None:
        """Show the device that sent the selected frame, with its values as of that frame.

        If the list is following a live capture or is still on its first row, the view shows the latest values.
        """
        from sensorshark.tui.screens.device import DeviceView

        frame, packets = self._panes.frame, self._panes.packets
        if not packets.document:
            return
        source = frame.decoded[-1].summary.source if frame and frame.decoded else None
        as_of = None if packets.following or packets.cursor == 0 else packets.selected
        self._push(DeviceView(packets.document, as_of, source, asking))

    def _push(self, view: ViewScreen) -> None:
        packets = self._panes.packets
        filtering, selected = view.document.filtering, packets.selected

        def come_back(destination: Destination | None) -> None:
            if packets.document is view.document and view.document.filtering is not filtering:  # it changed the filter
                self._filter.show(view.document, selected)
            if destination:
                self._go_to(destination)

        self._panes.app.push_screen(view, come_back)

    def _go_to(self, destination: Destination) -> None:
        if destination.filter_text:
            self._filter.apply_text(destination.filter_text, frame=1)
        elif destination.frame:
            self._jumper.go_to(destination.frame)
        elif destination.action:
            screen = self._panes.screen
            screen.call_later(screen.run_action, destination.action)
