"""A page of text that scrolls by the same keys as the lists."""

from textual.containers import VerticalScroll

from sensorshark.tui.controls.bindings import bind


class PageScroll(VerticalScroll):
    BINDINGS = [
        bind("up", "scroll_up"),
        bind("down", "scroll_down"),
        bind("page_up"),
        bind("page_down"),
        bind("first", "scroll_home"),
        bind("last", "scroll_end"),
    ]
