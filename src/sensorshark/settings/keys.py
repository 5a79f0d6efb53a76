"""Every key of the TUI. The settings file rebinds them by these names."""

from typing import NamedTuple


class Key(NamedTuple):
    """The default keys of one action, as Textual names them and separated by commas, with the action's texts."""

    keys: str
    label: str
    """The short name that the footer shows."""
    help: str


KEYS = {
    "Anywhere": {
        "help": Key("question_mark,f1", "Help", "Show the keys"),
        "quit": Key("q", "Quit", "Quit"),
        "interrupt": Key("ctrl+c,ctrl+q", "Quit", "Quit from any dialog; twice, even with unsaved packets"),
        "open": Key("o", "Open", "Open a file, or a recent one"),
        "interfaces": Key("i", "Interface", "Capture from an interface"),
        "load_names": Key("L", "Names", "Load a names file"),
        "reload_names": Key("ctrl+r", "Reload names", "Read the names file again"),
        "toggle_theme": Key("T", "Theme", "Switch between the dark and the light theme"),
        "save_settings": Key("ctrl+s", "Save settings", "Save rules, options, columns and theme"),
    },
    "Moving": {
        "up": Key("up,k", "Up", "Up"),
        "down": Key("down,j", "Down", "Down"),
        "left": Key("left,h", "Left", "Left, or collapse a row"),
        "right": Key("right,l", "Right", "Right, or expand a row"),
        "page_up": Key("pageup,ctrl+b", "Page up", "A page up"),
        "page_down": Key("pagedown,ctrl+f", "Page down", "A page down"),
        "first": Key("home,g", "First", "To the first row"),
        "last": Key("end,G", "Last", "To the last row, and follow a live capture"),
        "choose": Key("enter", "Choose", "Open the row, follow its link, or set a device's value"),
        "toggle": Key("space", "Toggle", "Expand or collapse a row; pick a sensor; set a second cursor"),
        "go_back": Key("backspace", "Go back", "Return to the frame before a link or a jump"),
        "back": Key("escape", "Back", "Close a view, or cancel filtering or a search"),
    },
    "Packets": {
        "filter": Key("slash", "Filter", "Edit the display filter"),
        "go_to": Key("colon,ctrl+g", "Go to", "Go to a frame by number"),
        "find": Key("f", "Find", "Search for text or hex bytes"),
        "find_next": Key("n", "Next", "Find the next match"),
        "find_previous": Key("N", "Previous", "Find the previous match"),
        "next_problem": Key("exclamation_mark", "Next problem", "Jump to the next warning or error"),
        "mark": Key("m", "Mark", "Mark or unmark the frame"),
        "next_mark": Key("M", "Next mark", "Jump to the next marked frame"),
        "time_format": Key("t", "Time", "Show times as relative, UTC, delta, local or epoch"),
        "zoom": Key("z", "Zoom", "Give the focused pane the whole screen"),
        "grow": Key("plus,equals_sign", "Grow", "Make the focused pane larger; or drag a pane's title"),
        "shrink": Key("minus", "Shrink", "Make the focused pane smaller"),
        "columns": Key("C", "Columns", "Show or hide a column"),
        "follow": Key("F", "Follow", "Show only this frame's conversation"),
        "decode_as": Key("d", "Decode as", "Edit decode-as rules and format options"),
        "save": Key("w", "Save", "Save all, displayed or marked packets as pcapng, or a plot as a picture"),
        "export": Key("e", "Export", "Export readings, as a long or a wide table"),
        "start_stop": Key("x", "Stop/start", "Stop the live capture, or start it again"),
        "restart": Key("R", "Restart", "Restart the live capture"),
    },
    "Field tree": {
        "expand_all": Key("asterisk", "Expand all", "Expand or collapse all below the row"),
        "apply_filter": Key("a", "As filter", "Apply the row as a filter"),
        "add_column": Key("c", "As column", "Add the field or the sensor as a column, or remove it"),
        "copy_value": Key("y", "Copy", "Copy the value"),
        "copy_bytes": Key("Y", "Copy bytes", "Copy the bytes as hex"),
        "plot": Key("p", "Plot", "Plot the row's series"),
        "next_source": Key("b", "Bytes", "Show the next data source in the hex pane, or a stream as hex"),
    },
    "Views": {
        "health": Key("H", "Health", "What is wrong with the site, worst first"),
        "sensors": Key("s", "Sensors", "Every series, with its last value and trend"),
        "problems": Key("P", "Problems", "The problems, grouped by code"),
        "events": Key("E", "Events", "Changes of state, controls, limits and silences"),
        "statistics": Key("S", "Statistics", "Protocols, conversations, losses and silences"),
        "stream": Key("V", "Stream", "This frame's conversation, as text or hex"),
        "devices": Key("D", "Device", "The page of a device or a node"),
    },
    "Tables": {
        "sort_left": Key("less_than_sign", "Sort", "Sort by the column to the left"),
        "sort_right": Key("greater_than_sign", "Sort", "Sort by the column to the right; or click a title"),
        "sort_reverse": Key("r", "Reverse", "Reverse the order"),
    },
    "Plot": {
        "zoom_in": Key("plus,equals_sign", "Zoom in", "Zoom in around the cursor"),
        "zoom_out": Key("minus", "Zoom out", "Zoom out"),
        "zoom_reset": Key("0", "All", "Show the whole series"),
        "highest": Key("right_square_bracket", "Max", "Move to the highest point"),
        "lowest": Key("left_square_bracket", "Min", "Move to the lowest point"),
        "window": Key("W", "Window", "Make the plot's span the window of all views; elsewhere, clear it"),
        "share_axes": Key("u", "Share", "Let the series of one unit share an axis, or part them"),
        "overlay": Key("O", "Overlay", "Draw the files over one another, or on the time of day"),
        "add_file": Key("A", "Add file", "Add a file to the overlay"),
        "align": Key("a", "Align", "Overlay the files from the first match of a filter"),
        "compare": Key("c", "Compare", "Show the series in which the files differ, or the chosen ones"),
    },
    "Device page": {
        "show_all": Key("v", "Advanced", "Show advanced, development and hidden parts too"),
    },
}

BY_NAME = {name: key for group in KEYS.values() for name, key in group.items()}
