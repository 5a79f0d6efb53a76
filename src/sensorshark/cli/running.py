"""Carrying out the main command. What live capture needs is imported late, so that reading a file starts sooner."""

from __future__ import annotations

import os
import sys
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sensorshark.capture.capture import Capture
from sensorshark.capture.file_list import files_in
from sensorshark.capture.files.naming import refuse_name_for_packets
from sensorshark.capture.files.output import block_writer, refuse_input
from sensorshark.capture.live.plan import Plan
from sensorshark.capture.saving import FrameWriter
from sensorshark.cli.console import report_end, report_hint, say
from sensorshark.cli.json_printing import ElasticPrinter, JsonPrinter
from sensorshark.cli.layout import PrintStyle
from sensorshark.cli.log_lines import holding_log
from sensorshark.cli.options import Setup
from sensorshark.cli.printing import FieldsPrinter, Printer, TextPrinter
from sensorshark.decoding.needs import Selection
from sensorshark.errors import SensorsharkError
from sensorshark.fields.registry import require_field
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.readings.calendar import Calendar
from sensorshark.runtime.signals import stopped_by_signals
from sensorshark_layers.core.wording import printable

if TYPE_CHECKING:
    from sensorshark.capture.live.recording import Recording


def printer_for(layout: PrintStyle, calendar: Calendar) -> Printer:
    """Return the printer that the layout flags ask for, and refuse flags that do not go together."""
    fields, style = [require_field(name) for name in layout.fields], layout.style
    if layout.field_options and style != "fields":
        raise click.UsageError("-E needs -T fields")
    if style == "json":
        return JsonPrinter(fields, layout.hex_dump)
    if style == "ek":
        return ElasticPrinter(fields, layout.hex_dump)
    if fields and style != "fields":
        raise click.UsageError("-e needs -T fields or -T json")
    if style == "fields" and not fields:
        raise click.UsageError("-T fields needs at least one -e FIELD")
    return FieldsPrinter(fields, layout, calendar) if fields else TextPrinter(layout, calendar)


def print_interfaces() -> None:
    """Print what `-D` lists: the numbered interfaces, and then the serial ports and CAN adapters."""
    from sensorshark.capture.live.connecting import list_devices
    from sensorshark.capture.live.interfaces import list_interfaces

    for number, (name, description) in enumerate(list_interfaces().items(), 1):
        _print_source(f"{number}. {name}", description)
    for address, description in list_devices().items():
        _print_source(f"--connect {address}", description)


def _print_source(source: str, description: str) -> None:
    print(printable(f"{source} ({description})" if description else source))


def read_file(
    setup: Setup,
    paths: list[str],
    count: int | None,
    display_filter: DisplayFilter,
    printer: Printer | None,
    output: str | None,
    container: str,
    annotate: bool = False,
) -> None:
    """Print the frames of some files that pass the filter, or write them to `output`, or both."""
    files = files_in(paths)
    refuse_input("-", files)
    with setup.open(paths, count, by_time=display_filter.period.is_relative) as capture:
        with ExitStack() as stack:
            if capture.live:
                stack.enter_context(stopped_by_signals(capture.source.stop))
            writer = None
            if output:
                write = stack.enter_context(block_writer(output, [*files, *setup.files], capture.live))
                writer = FrameWriter(write, capture, container)
            pass_through(setup, capture, display_filter, printer, writer, annotate)
        if printer:
            printer.finish()
        report_end(capture)
        setup.judge_formulas(count, is_piped=capture.live)


def annotate_selection(
    setup: Setup,
    paths: list[str],
    count: int | None,
    display_filter: DisplayFilter,
    printer: Printer | None,
    output: str,
) -> None:
    """Write the frames that pass the filter with annotations.

    They are saved first and annotated then, so that an annotation names other frames by their numbers in the output.
    """
    from tempfile import TemporaryDirectory

    refuse_name_for_packets(output)
    refuse_input(output, files_in(paths))
    with TemporaryDirectory(prefix="sensorshark-") as folder:
        selection = Path(folder, "selection.pcapng")
        try:
            read_file(setup, paths, count, display_filter, printer, str(selection), "pcapng")
        finally:
            if selection.exists():  # the frames before any damage are saved too
                read_file(setup, [str(selection)], None, DisplayFilter(), None, output, "pcapng", annotate=True)
    say("the annotations describe the selection alone, in which packets that were left out can look lost")


def capture_live(
    setup: Setup,
    plan: Plan,
    display_filter: DisplayFilter,
    printer: Printer | None,
    container: str,
    annotate: bool = False,
) -> None:
    """Record without the TUI until the plan or a signal ends it, and print or stream the frames as they come."""
    from sensorshark.hosting.asking import start_recording

    if plan.path:
        refuse_input(plan.path, setup.files)
    with ExitStack() as stack:
        recording = stack.enter_context(closing(start_recording(plan, will_be_read=bool(printer or plan.stream))))
        stack.enter_context(stopped_by_signals(recording.stop))
        write = stack.enter_context(block_writer(plan.stream, setup.files, live=True)) if plan.stream else None
        print(f"Capturing on {plan.name}", file=sys.stderr, flush=True)
        recording.tell_remarks(say)
        if printer or write:
            with recording.capture() as capture:
                writer = FrameWriter(write, capture, container) if write else None
                pass_through(setup, capture, display_filter, printer, writer, annotate)
        recording.wait()
    if printer:
        printer.finish()
    report_recording(recording)
    if recording.failure:
        raise recording.failure


def report_recording(recording: Recording) -> None:
    """Print a finished recording's counts, after its notice if it has one."""
    if recording.notice:
        say(recording.notice)
    print(f"Packets: {recording.summary()}", file=sys.stderr)


def pass_through(
    setup: Setup,
    capture: Capture,
    display_filter: DisplayFilter,
    printer: Printer | None,
    writer: FrameWriter | None = None,
    annotate: bool = False,
) -> None:
    """Go through a capture once, and give the frames that pass the filter to the printer and the writer.

    With a filter, the writer also gets the frames that are needed to decode the chosen ones. Without one, it can
    `annotate` them.
    """
    with closing(setup.analyse(capture)) as analysis:
        display_filter = display_filter.pinned_to(capture)
        if printer and printer.needs_streams:
            analysis.reader.keep_history()
        selection = Selection(analysis, writer) if writer and display_filter else None
        if selection:
            cursor = display_filter.cursor(analysis, capture.live, is_listed=bool(printer))
            scopes = display_filter.select_from(selection.batches(cursor))
        else:
            headers_suffice = not annotate and (not printer or printer.headers_suffice)
            scopes = display_filter.select(analysis, headers_suffice, capture.live)
        for scope, rows in scopes:
            if selection:
                selection.add(scope.frames.numbers[rows])
            elif writer and annotate:
                from sensorshark.wireshark.annotating import copy_annotated  # imports much of Scapy

                copy_annotated(writer, scope.batch, rows)
            elif writer:
                writer.copy(scope.frames.numbers[rows])
            if printer:
                printer.print(scope, rows)
                sys.stdout.flush()
        if capture.is_unreadable:
            capture.raise_if_unreadable()
        if selection and (added := selection.finish()):
            say(added)
        if writer:
            writer.finish()
        report_hint(analysis)


def in_tui(setup: Setup, display_filter: DisplayFilter, path: list[str], plan: Plan | None, count: int | None) -> None:
    """Open the files or start the live capture, and run the TUI on that.

    Whatever can be refused at once is refused before the screen is taken over.
    """
    from sensorshark.hosting.asking import start_recording

    if plan:
        if plan.stream:
            raise SensorsharkError(f"-w {plan.stream} is not a plain pcapng file, so it needs -q")
        if plan.path:
            refuse_input(plan.path, setup.files)
    capture = setup.open(path, count, follow=True, by_time=True) if path else None
    if capture and not capture.live:
        capture.wait_for_first_frame()
    if capture:
        display_filter = display_filter.pinned_to(capture)
    show(setup, display_filter, start_recording(plan) if plan else capture)


def show(setup: Setup, display_filter: DisplayFilter, shown: Capture | Recording | None) -> None:
    """Run the TUI until the user quits, and close what it had open. If it crashes, save what can be, and raise."""
    _take_keys_from_the_terminal()
    if not os.isatty(2):  # Textual draws on the original standard error, and the user has sent that elsewhere
        sys.__stderr__ = sys.__stdout__  # type: ignore[misc]
    os.environ.setdefault("TEXTUAL_FPS", "120")  # it draws only what changed, and a key waits for the next frame
    from sensorshark.tui.app import SensorsharkApp
    from sensorshark.tui.crash import report_crash
    from sensorshark.tui.lifeline import ending_with_the_terminal

    with holding_log():
        app = SensorsharkApp(setup.settings, setup.names, shown, display_filter, setup.files)
        try:
            with ending_with_the_terminal(app.request_exit):
                app.run()
        except Exception as error:
            app.crash = error
        finally:
            last_words = report_crash(app.crash, app.workspace) if app.crash else None
            recording = app.close()
        if recording:
            report_recording(recording)
    if last_words or app.return_code:
        raise SensorsharkError(last_words or "the TUI ended with an error")


def _take_keys_from_the_terminal() -> None:
    """Make the terminal standard input if a pipe is. A capture that reads the pipe has its own descriptor for it."""
    if not os.isatty(0):
        try:
            os.dup2(os.open("/dev/tty" if os.name == "posix" else "CONIN$", os.O_RDWR), 0)
        except OSError:
            raise SensorsharkError("there is no terminal to read keys from; use -T text to print instead") from None
