"""Commands to devices, and what became of them."""

from collections.abc import Iterator

from sensorshark.decoding.batch import Batch
from sensorshark.readings.names import Names
from sensorshark.series.facts import Event, EventKind, Facts, Origin, Spell, Trouble
from sensorshark.series.keeper import Intake, Keeper
from sensorshark_layers.core.decoder import Control, Decoder, overrides
from sensorshark_layers.core.reading import DUPLICATE, Kind, Reading, shown


class Controls(Keeper):
    """Makes an event of each command, with its outcome if the format can tell it.

    If the format tells nothing, each reading of a command is an event.
    """

    def start_afresh(self, facts: Facts) -> None:
        """Do nothing, since each command stands by itself."""

    def add(self, intake: Intake, facts: Facts) -> None:
        batch, told = intake.batch, set()
        for frame, controls in _told_by_formats(batch):
            told.add(frame)
            for control in controls:
                row = batch.frames.row_of(frame)
                origin = Origin(frame, control.time, batch.frames.micros.item(row), intake.passing_frames().item(row))
                key, story = batch.names.rename(control.series)[:3], _story(control, batch.names)
                facts.events.append(Event(origin, EventKind.CONTROL, key, story))
                if control.has_failed:
                    facts.spells.append(Spell(origin, key, Trouble.REFUSED, 0, is_over=True, text=story))
        commands = intake.readings.where(lambda series: series.kind is Kind.COMMAND and not series.has(DUPLICATE))
        for row, (frame, reading) in enumerate(commands.table):
            if frame not in told:
                text = f"Set to {shown(reading.value, reading.text, '')}"
                facts.events.append(Event(commands.origin_at(row), EventKind.CONTROL, reading.series[:3], text))


def _told_by_formats(batch: Batch) -> Iterator[tuple[int, list[Control]]]:
    """Yield the frame and the controls of each message whose format knows of outcomes."""
    telling = [route for route in batch.router.routes if overrides(route.decoder, Decoder.controls)]
    if not telling:
        return
    for frame in sorted(batch.journal):
        for one in batch.decoded(batch.frames.row_of(frame)):
            if one.route in telling:
                is_copy = one.message.copy_of and not one.message.is_fanned_out
                yield frame, [] if is_copy else list(one.route.decoder.controls(one.message, one.packet))


def _story(control: Control, names: Names) -> str:
    """Return a text that says what was asked and what became of it.

    The value is converted and labelled by the names file, just as the device's readings are.
    """
    if not control.action:
        return control.outcome
    text = control.text
    if control.value is not None:
        sent = Reading(control.series, control.time, float(control.value), text)
        (named,) = names.apply([sent])
        if named.text != text or named.series.unit != sent.series.unit:
            if named.text and named.text != text:
                text = named.text
            else:
                unit = f" {named.series.unit}" if named.series.unit else ""
                text = shown(named.value, None, unit)
    return f"{control.action} {text}: {control.outcome}" if text else f"{control.action}: {control.outcome}"
