"""The flags that say how to decode, which most commands share."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sensorshark.cli.console import report_end, report_hint, say, warn
from sensorshark.cli.flags import Callback, add_flags
from sensorshark.errors import SensorsharkError
from sensorshark_layers.core.wording import listed

if TYPE_CHECKING:
    from sensorshark.capture.capture import Capture
    from sensorshark.decoding.analysis import Analysis
    from sensorshark.readings.names import Names
    from sensorshark.settings.file import Settings

CONTEXT = {"help_option_names": ["-h", "--help"], "max_content_width": 100}
"""The Click settings that every command has."""

display_filter_option = click.option("-Y", "filter_text", default="", metavar="FILTER", help="A display filter.")

series_option = click.option(
    "--series", multiple=True, metavar="GLOB", help="Only these series, by name or source/name."
)

_FLAGS = (
    click.option("-d", "rules", multiple=True, metavar="RULE", help="Decode as, e.g. udp.port==5000,ulyssix."),
    click.option(
        "-o", "options", multiple=True, metavar="NAME:VALUE", help="A format's option; see `fields --options`."
    ),
    click.option("--names", metavar="FILE", help="A CSV or a workbook of labels, calibrations, formulas and limits."),
    click.option("--names-encoding", metavar="NAME", help="Its code page, if not Unicode or Windows Western."),
    click.option("--time-zone", metavar="ZONE", help="Of a log's times, if not this machine's: UTC, Europe/Oslo."),
    click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="Of a log's dates, such as 03/01/2026."),
    click.option("--config", type=Path, metavar="FILE", help="The settings file, in place of the user's own."),
)


@dataclass
class Setup:
    """What the shared flags and the settings file say about how to decode."""

    settings: Settings
    names: Names
    files: list[str | Path]
    """The settings, names and option files, which no output may overwrite."""

    def open(
        self, paths: Sequence[str], frame_limit: int | None = None, follow: bool = False, by_time: bool = False
    ) -> Capture:
        """Open files as one capture, in the order given or, with `by_time`, in the order of their times.

        Whatever sums readings up needs them `by_time`. With `follow`, a text log is watched for new lines.
        """
        import logging  # `--help` is quicker without it

        from sensorshark.decoding import analysis

        logging.getLogger(__name__).info("opening %s", listed("", paths))
        order = analysis.by_time(paths, self.settings.choices) if by_time else None
        if order:
            say(f"the files are read in the order of their times, from {order[0]}")
        return analysis.open_file(paths, frame_limit, follow, self.settings.choices, order)

    def analyse(self, capture: Capture) -> Analysis:
        from sensorshark.decoding.analysis import Analysis

        return Analysis(capture, self.settings.choices, self.names)

    @contextmanager
    def read(self, path: Sequence[str], by_time: bool = True, count: int | None = None) -> Iterator[Analysis]:
        """Yield an analysis of the files, and report how they ended once the block has read them."""
        with self.open(path, count, by_time=by_time) as capture, closing(self.analyse(capture)) as analysis:
            yield analysis
            report_hint(analysis)
            report_end(capture)
            self.judge_formulas(count)

    def judge_formulas(self, count: int | None, is_piped: bool = False) -> None:
        """Raise if the frames that were read have shown a formula to be faulty.

        With the `count` of `-c`, nothing is judged, because a few frames do not show which series there are. If the
        input `is_piped`, a fault is only a warning, because the input cannot be read again with a mended formula.
        """
        if count:
            return
        if not is_piped:
            self.names.refuse_faulty_formulas()
        elif fault := self.names.formulas.refusal():
            warn(fault)


def with_setup(command: Callback) -> Callback:
    """Add the shared flags to a command, and pass what they amount to as `setup`."""

    @functools.wraps(command)
    def call(
        rules: list[str],
        options: list[str],
        names: str | None,
        names_encoding: str | None,
        time_zone: str | None,
        date_order: str | None,
        config: Path | None,
        **rest: Any,
    ) -> Any:
        from sensorshark.formats.choices import Choices
        from sensorshark.settings.file import Settings

        settings = Settings.load(config)
        settings.choices += Choices.parse(rules, options, time_zone, date_order)
        files: list[str | Path] = [settings.path, *settings.choices.files]
        files += [path for path in (settings.names, names) if path]
        if names is not None:
            settings.names, settings.names_encoding = Path(names) if names else None, None
        elif settings.names and not settings.names.exists():
            raise SensorsharkError(f"{settings.path}: there is no names file {settings.names}")
        settings.names_encoding = names_encoding or settings.names_encoding
        return command(setup=Setup(settings, settings.read_names(warn), files), **rest)

    return add_flags(_FLAGS, call)
