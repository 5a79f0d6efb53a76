"""Carrying out the main command."""

import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager

from sensorshark.capture.capture import Capture
from sensorshark.capture.files.output import refuse_input, whole_file
from sensorshark.capture.live.interfaces import list_interfaces
from sensorshark.capture.live.plan import Plan
from sensorshark.capture.live.recording import Recording
from sensorshark.capture.saving import FrameWriter
from sensorshark.cli.console import report_end, report_hint, say
from sensorshark.cli.options import Setup
from sensorshark.cli.printing import Printer
from sensorshark.decoding.analysis import open_file
from sensorshark.errors import SensorsharkError
from sensorshark.filters.display_filter import DisplayFilter


def print_interfaces() -> None:
    for number, name in enumerate(list_interfaces(), 1):
        print(f"{number}. {name}")


def read_file(
    setup: Setup,
    path: str,
    count: int | None,
    display_filter: DisplayFilter,
    printer: Printer | None,
    output: str | None,
) -> None:
    refuse_input("-", [path])
    with open_file(path, count) as capture:
        with ExitStack() as stack:
            if capture.live:
                stack.enter_context(_stopped_by_signals(capture.source.stop))
            writer = FrameWriter(stack.enter_context(whole_file(output, [path, *setup.files]))) if output else None
            pass_through(setup, capture, display_filter, printer, writer)
            if not len(capture):
                capture.raise_if_unreadable()
        if printer:
            printer.finish()
        report_end(capture)


def capture_live(setup: Setup, plan: Plan, display_filter: DisplayFilter, printer: Printer | None) -> None:
    if plan.path:
        refuse_input(plan.path, setup.files)
    with ExitStack() as stack:
        recording = stack.enter_context(closing(Recording(plan)))
        stack.enter_context(_stopped_by_signals(recording.stop))
        writer = FrameWriter(stack.enter_context(whole_file(plan.stream))) if plan.stream else None
        print(f"Capturing on {plan.name}", file=sys.stderr, flush=True)
        for capture in recording.captures() if printer or writer else ():
            pass_through(setup, capture, display_filter, printer, writer)
        recording.wait()
    if printer:
        printer.finish()
    report_recording(recording)
    if recording.failure:
        raise recording.failure


def report_recording(recording: Recording) -> None:
    if recording.notice:
        say(recording.notice)
    print(f"Packets: {recording.summary()}", file=sys.stderr)


def pass_through(
    setup: Setup,
    capture: Capture,
    display_filter: DisplayFilter,
    printer: Printer | None,
    writer: FrameWriter | None = None,
) -> None:
    with closing(setup.analyse(capture)) as analysis:
        for scope, rows in display_filter.select(analysis, not printer or printer.headers_suffice, capture.live):
            if writer:
                writer.copy(capture, scope.frames.start, scope.frames.stop, rows.tolist())
            if printer:
                printer.print(scope, rows)
                sys.stdout.flush()
        if writer:
            writer.finish(capture)
        report_hint(analysis)


@contextmanager
def _stopped_by_signals(stop: Callable[[], None]) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM ends the input, so that the output is finished properly. A second one aborts."""
    previous = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def restore() -> None:
        for number, handler in previous.items():
            signal.signal(number, handler)

    def handle(*_: object) -> None:
        restore()
        stop()

    for number in previous:
        signal.signal(number, handle)
    try:
        yield
    finally:
        restore()


def in_tui(setup: Setup, display_filter: DisplayFilter, path: str | None, plan: Plan | None, count: int | None) -> None:
    """Whatever can be refused at once is refused before the screen is taken over."""
    if plan:
        if plan.stream:
            raise SensorsharkError(f"-w {plan.stream} is not a file, so it needs -q")
        if plan.path:
            refuse_input(plan.path, setup.files)
    capture = open_file(path, count, follow=True) if path else None
    if capture and not capture.live:
        capture.wait_for_first_frame()
    show(setup, display_filter, Recording(plan) if plan else capture)


def show(setup: Setup, display_filter: DisplayFilter, shown: Capture | Recording | None) -> None:
    _take_keys_from_the_terminal()
    os.environ.setdefault("TEXTUAL_FPS", "120")  # it draws only what changed, and a key waits for the next frame
    from sensorshark.tui.app import SensorsharkApp

    app = SensorsharkApp(setup.settings, setup.names, shown, display_filter, setup.files)
    try:
        app.run()
    finally:
        recording = app.close()
    if recording:
        report_recording(recording)
    if app.return_code:
        raise SensorsharkError("the TUI ended with an error")


def _take_keys_from_the_terminal() -> None:
    """Standard input may be the capture's pipe, which has been duplicated by now."""
    if not os.isatty(0):
        try:
            os.dup2(os.open("/dev/tty" if os.name == "posix" else "CONIN$", os.O_RDWR), 0)
        except OSError:
            raise SensorsharkError("there is no terminal to read keys from; use -T text to print instead") from None
