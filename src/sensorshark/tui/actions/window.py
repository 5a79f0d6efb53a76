"""Clearing the time window, which works in every view."""

from textual.widget import Widget

from sensorshark.tui.model.document import Document
from sensorshark.tui.notices import tell_briefly


def clear_window(screen: Widget, document: Document) -> bool:
    """Clear a document's window and return True. If it has none, tell the user how to set one."""
    if not document.period:
        tell_briefly(screen, "There is no window. Zoom into a plot, and this key makes its span the window.")
        return False
    document.set_window(None)
    return True
