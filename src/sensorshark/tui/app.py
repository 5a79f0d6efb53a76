"""The application: starting, ending, and the keys that work on every screen."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from textual import events, on, work
from textual.app import App, SystemCommand
from textual.screen import Screen

from sensorshark.capture.capture import Capture
from sensorshark.capture.live.recording import Recording
from sensorshark.errors import SensorsharkError, suggestion
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.readings.names import Names
from sensorshark.settings.file import Settings
from sensorshark.settings.keys import KEYS
from sensorshark.tui.actions.naming import NamesLoader
from sensorshark.tui.actions.opening import Opener
from sensorshark.tui.actions.saving import Saver
from sensorshark.tui.collector import Collector
from sensorshark.tui.controls.bindings import bind
from sensorshark.tui.controls.commands import KeyCommands
from sensorshark.tui.controls.typeahead import Typeahead
from sensorshark.tui.model.workspace import Workspace
from sensorshark.tui.model.writing import WriteRequest
from sensorshark.tui.notices import tell
from sensorshark.tui.screens.help import Help
from sensorshark.tui.screens.packets import PacketsScreen
from sensorshark.tui.themes import DARK, LIGHT
from sensorshark.tui.ticker import TICK_SECONDS, Ticker

_SWITCH_SECONDS = 0.0005
"""How soon the document's thread must hand over the interpreter. Python's own 5 ms add up to a visible lag."""


class SensorsharkApp(App[None]):
    """The TUI. It joins the workspace to the main screen, and hands each key to the class for its job."""

    TITLE = "Sensorshark"
    CSS_PATH = "app.tcss"
    COMMANDS = App.COMMANDS | {KeyCommands}
    BINDINGS = [
        bind("help", show=True),
        bind("quit", show=True),
        bind("interrupt", "quit", priority=True),
        bind("toggle_theme"),
        *map(bind, ("save_settings", "load_names", "reload_names")),
        *(bind(name, f"show_view({name!r})") for name in KEYS["Views"]),
    ]

    def __init__(
        self,
        settings: Settings,
        names: Names,
        source: Capture | Recording | None,
        display_filter: DisplayFilter,
        inputs: Sequence[str | Path] = (),
    ) -> None:
        """Without a `source`, the file picker opens first. `inputs` are files that nothing may overwrite."""
        super().__init__()
        self.settings = settings
        self.workspace = Workspace(settings, names, display_filter)
        self.main = PacketsScreen(settings, lambda: self.workspace.asking)
        self.crash: BaseException | None = None
        """The unexpected exception that ended the application, if one did."""
        self._saver = Saver(self, self.workspace, inputs)
        self._opener = Opener(self, settings, self.workspace, self.main, self._saver)
        self._names_loader = NamesLoader(self, settings, self.workspace, self.main, self._saver)
        self._typeahead = Typeahead(self, self._answer)
        self._ticker = Ticker(self.workspace, self.main, self._saver)
        self._collector = Collector()
        self._asking_to_quit = False
        for theme in (DARK, LIGHT):
            self.register_theme(theme)
        self.theme = settings.theme if settings.theme in self.available_themes else DARK.name
        if source is not None:
            self.workspace.open(source)

    # Starting and running

    def get_default_screen(self) -> Screen[None]:
        return self.main

    def get_system_commands(self, screen: Screen[object]) -> Iterable[SystemCommand]:
        """Keep two of Textual's own commands in the palette. `KeyCommands` supplies the rest."""
        return (command for command in super().get_system_commands(screen) if command.title in ("Theme", "Screenshot"))

    def on_mount(self) -> None:
        if (theme := self.settings.theme) and theme != self.theme:
            complaint = f"{self.settings.path}: unknown theme '{theme}'{suggestion(theme, self.available_themes)}"
            tell(self, complaint, "warning")
        self.set_keymap(self.settings.bindings)
        if not self.is_headless:
            sys.setswitchinterval(_SWITCH_SECONDS)

    def on_ready(self) -> None:
        self.main.show(self.workspace.document)
        self._tick()
        self.set_interval(TICK_SECONDS, self._tick)
        if self.workspace.document is None:
            self.action_open(at_start=True)
        elif self.workspace.document.capture.disposable and not self.workspace.is_capturing:  # the demo
            self._ticker.seeks_readings = True

    def _tick(self) -> None:
        self._collector.release()  # after a key that drew nothing
        if self.workspace.document and self.workspace.document.can_decode and not self.is_headless:
            self._collector.start()
        self._ticker.tick()

    async def on_event(self, event: events.Event) -> None:
        if isinstance(event, events.Key | events.Paste) and not event.is_forwarded:
            await self._typeahead.take(event)
        else:
            await self._answer(event)

    async def _answer(self, event: events.Event) -> None:
        """Pause the document's thread and the garbage collector after any input, so that its answer is drawn first."""
        is_input = isinstance(event, events.Key | events.MouseDown | events.MouseScrollDown | events.MouseScrollUp)
        if is_input and self.workspace.document:
            self.workspace.document.stand_back()
            self._collector.hold()
        await super().on_event(event)

    def post_display_hook(self) -> None:
        self._collector.release()

    async def action_show_view(self, name: str) -> None:
        await self.main.show_view(name)

    # Opening

    @work
    async def action_open(self, at_start: bool = False) -> None:
        await self._opener.open_file(at_start)

    @work
    async def action_interfaces(self) -> None:
        await self._opener.capture_live()

    def action_start_stop(self) -> None:
        if self.workspace.is_capturing:
            self.workspace.stop_capturing()
        else:
            self.action_restart()

    @work
    async def action_restart(self) -> None:
        await self._opener.restart()

    @work
    async def action_decode_as(self) -> None:
        await self._opener.decode_as()

    @work
    async def action_load_names(self) -> None:
        await self._names_loader.load()

    @work
    async def action_reload_names(self) -> None:
        await self._names_loader.reload()

    # Writing

    @work
    async def action_save(self) -> None:
        if self.main.catch_up():
            tell(self, "Wait until loading and filtering are done, or packets would be left out", "warning")
        else:
            await self._saver.save_packets()

    @work
    async def action_export(self, series: str = "") -> None:
        await self._saver.export_readings(series)

    @on(WriteRequest)
    @work
    async def _write_for_view(self, request: WriteRequest) -> None:
        await self._saver.write(request, request.name)

    # Settings and help

    def action_save_settings(self) -> None:
        self.settings.theme = self.theme
        try:
            self.settings.save()
        except SensorsharkError as error:
            tell(self, str(error), "error")
        else:
            tell(self, f"Saved the settings to {self.settings.path}")

    def action_time_format(self) -> None:
        """Change the packet list's time format from a view, and say so, since the view hides the list."""
        self.main.action_time_format()
        tell(self, f"The packet list shows times as {self.settings.time_format}")

    def action_toggle_theme(self) -> None:
        self.theme = LIGHT.name if self.current_theme.dark else DARK.name

    def action_help(self) -> None:
        self.push_screen(Help(self.settings.bindings, self.screen))

    # Ending

    async def action_quit(self) -> None:
        """Quit, after offering to save unsaved packets. A second request quits without waiting for the answer."""
        if self._asking_to_quit:
            self.exit()
        else:
            self._ask_to_quit()

    @work
    async def _ask_to_quit(self) -> None:
        self._asking_to_quit = True
        if await self._saver.may_discard():
            self.exit()
        self._asking_to_quit = self._saver.is_writing

    def request_exit(self) -> None:
        """Make the application quit without any question. Any thread may call this."""
        if self._loop and not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self.exit)

    def _handle_exception(self, error: Exception) -> None:
        """Keep the first unexpected exception for the crash report. A worker's comes wrapped in `WorkerFailed`."""
        self.crash = self.crash or getattr(error, "error", error)
        super()._handle_exception(error)

    def _print_error_renderables(self) -> None:
        """Print nothing after a crash, since Textual's traceback shows every local variable, secret keys among them."""
        if self.crash is None or self.is_headless:
            super()._print_error_renderables()

    def close(self) -> Recording | None:
        """Close whatever is open, once `run` has returned. Return the recording, if any, for its final counts."""
        recording = self.workspace.recording
        self.workspace.close()
        return recording
