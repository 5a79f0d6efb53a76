"""`sensorshark export` into a folder."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import click

from sensorshark.archive.cluster import DaskWorkers
from sensorshark.archive.export import ArchiveExport
from sensorshark.archive.task import ArchivePlan
from sensorshark.archive.workers import LocalWorkers
from sensorshark.capture.file_list import files_in, listed
from sensorshark.cli.console import progress_bar, say, warn
from sensorshark.runtime.systems import machine_zone
from sensorshark_layers.core.wording import plural

_SPOILED = 2
"""The exit status if some input got no new part."""


def export_archive(job: ArchivePlan, paths: Sequence[str], jobs: int | None, scheduler: str | None) -> int:
    """Write a Parquet data set with a part for each input, say how it went, and return the exit status."""
    files = files_in(paths)
    for name in files:
        if name == "-" or (Path(name).exists() and not Path(name).is_file()):
            raise click.UsageError(f"{name} can be read only once, so it cannot go into a data set")
    if job.folder in (Path(path).resolve() for path in listed(paths)):
        raise click.UsageError(f"{job.folder} is also an input; write the data set into a folder of its own")
    if not job.choices.zone:
        job = replace(job, machine_zone=machine_zone())
        if scheduler and not job.machine_zone:
            raise click.UsageError("this machine's time zone has no name to send to the cluster; give --time-zone")
    # Drafts are removed only after the workers have been closed, since a running one could still make another.
    with ExitStack() as clean_up, closing(DaskWorkers(scheduler) if scheduler else LocalWorkers(jobs)) as workers:
        export = ArchiveExport(job, files, listed(paths), workers)
        clean_up.callback(export.data_set.remove_drafts)
        with progress_bar("Exporting") as show_progress:
            export.run(show_progress)
    _report(export, job)
    if not export.kept:
        job.names.refuse_faulty_formulas()
    return _SPOILED if export.failures else 0


def _report(export: ArchiveExport, job: ArchivePlan) -> None:
    if export.written:
        for line in filter(None, export.omissions.lines()):
            say(line)
        # A part that was kept may have used the rows that seem unused now.
        if not export.kept and (unused_rows := job.names.unused_rows()):
            say(unused_rows)
    for warning in export.warnings:
        warn(warning)
    if orphans := export.data_set.orphans:
        warn(
            f"{plural(len(orphans), 'part')} of inputs that were not given, such as {orphans[0].path}, stay as they are"
        )
    for failure in export.failures:
        say(f"no new part for {failure}")
    summary = f"{plural(export.written, 'part')} written, {export.kept:,} up to date"
    if export.repeated:
        summary += f", {plural(export.repeated, 'task')} repeated with more of the past"
    say(summary)
