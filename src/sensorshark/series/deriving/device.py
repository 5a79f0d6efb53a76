"""The derived series of one device."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from sensorshark.readings.formulas import Device, Formulas, Recipe, names_of
from sensorshark.series.deriving.track import Moments, Track
from sensorshark_layers.core.columns import Floats, Ints, Mask, ReadingTable, shortest_singles
from sensorshark_layers.core.reading import Series


class Derivation:
    """Keeps a track of each series that a device's formulas use, and calculates their readings."""

    def __init__(self, device: Device, formulas: Formulas) -> None:
        self._device, self._formulas = device, formulas
        self._recipes, self._labels = formulas.recipes(device), formulas.labels_of(device)
        self.inputs = {name: Track() for recipe in self._recipes for name in recipe.inputs}
        self.namesakes = {recipe.steps[-1].name: Track() for recipe in self._recipes}
        """For each derived series, any readings that the device itself sends under its name. They come first."""
        self._owners: dict[Track, str] = {}
        """The wire name of the sensor that feeds each track. If several share a label, it is the first to be heard."""
        self._shared_labels = {label for label, count in self._labels.items() if count > 1}
        self._tracks_of: dict[Series, list[Track]] = {}

    def tracks_of(self, series: Series) -> list[Track]:
        """Return the tracks that the readings of a measured series belong in."""
        if series not in self._tracks_of:
            self._formulas.hear(self._device, [series])
            names = [name for name in names_of(series) if name == series.name or name not in self._labels]
            rows = (recipe.steps[-1] for recipe in self._recipes)
            self._tracks_of[series] = [
                *(self.inputs[name] for name in dict.fromkeys(names) if name in self.inputs),
                *(self.namesakes[row.name] for row in rows if row.is_for(series)),
            ]
        return self._tracks_of[series]

    def add(self, table: ReadingTable, rows: Ints) -> None:
        """Take the next readings of one sensor, which are some rows of a table."""
        series = table.series[table.key[rows[0]]]
        own_name, values = series.wire_name or series.name, table.value[rows]
        if series.is_single:
            values = shortest_singles(values.astype(np.float32))
        if any(one.quality for one in table.series):
            values = np.where(np.array([one.is_valid for one in table.series])[table.key[rows]], values, np.nan)
        for track in self.tracks_of(series):
            if self._owners.setdefault(track, own_name) == own_name:
                track.add(table.frame[rows], table.time[rows], values, series.traits and series.traits.every)

    def readings(self, first: int, horizons: Ints) -> Iterator[ReadingTable]:
        """Yield the readings of each derived series in the frames from `first` on, which have these horizons."""
        for recipe in self._recipes:
            tracks = [self.inputs[name] for name in recipe.inputs]
            tracks += [track for step in recipe.steps[:-1] if len((track := self.namesakes[step.name]).readings)]
            parts = [self._brought_by(track, tracks, recipe, first, horizons) for track in tracks]
            frame, time, value = map(np.concatenate, zip(*parts, strict=True))
            if len(frame):
                row, device = recipe.steps[-1], self._device
                self._formulas.note_made(device, row)
                series = Series(device.protocol, device.address, row.name, alias=(device.without_port, row.name))
                table = ReadingTable([series], np.zeros(len(frame), np.int64), frame, time, value)
                yield table.take(np.lexsort((time, frame))) if len(recipe.inputs) > 1 else table
        for track in (*self.inputs.values(), *self.namesakes.values()):
            track.trim(first + len(horizons) - 1)

    def remembered(self, last: int) -> list[object]:
        """Return what the frames up to `last` contribute to later readings. It is empty if they contribute nothing."""
        sent = {name for name, track in self.namesakes.items() if len(track.rows_in(0, last))}
        held = {name for recipe in self._recipes if sent or len(recipe.inputs) > 1 for name in recipe.inputs}
        found: list[object] = []
        for name, track in (*self.inputs.items(), *self.namesakes.items()):
            if len(rows := track.rows_in(0, last)):
                owner = self._owners[track]
                if name in held or name in sent:
                    found.append((name, owner, track.content(rows)))
                elif name in self._shared_labels:
                    found.append((name, owner))
        return found

    def _brought_by(
        self, own: Track, tracks: Sequence[Track], recipe: Recipe, first: int, horizons: Ints
    ) -> tuple[Ints, Ints, Floats]:
        """Return the frames, the times and the derived values of the moments that one track is the first to bring."""
        own_rows = own.rows_in(first, first + len(horizons) - 1)
        frame, time = own.readings["frame"][own_rows], own.readings["time"][own_rows]
        if not len(own_rows):
            return frame, time, np.empty(0)
        moments = Moments(time, frame, horizons[frame - first])
        is_wanted = ~self.namesakes[recipe.steps[-1].name].is_heard(moments)
        values: defaultdict[Track, Floats] = defaultdict(lambda: np.full(len(time), np.nan))
        values[own] = own.readings["value"][own_rows]
        if len(recipe.inputs) > 1:  # with one series alone, each of its readings has a result
            is_wanted &= own.rows_at(moments) == own_rows
        for place, track in enumerate(tracks):
            if track is not own and len(track.readings):
                rows = track.rows_at(moments)
                values[track] = track.values_at(rows, time)
                is_wanted &= ~_came_sooner(track, rows, moments, wins_ties=place < tracks.index(own))
        result, has_inputs = self._calculate(recipe, values, moments)
        is_wanted &= has_inputs
        return frame[is_wanted], time[is_wanted], result[is_wanted]

    def _calculate(self, recipe: Recipe, of_tracks: dict[Track, Floats], moments: Moments) -> tuple[Floats, Mask]:
        """Return a recipe's results, and for which moments all the series that it needs had a number."""
        values = {name: of_tracks[self.inputs[name]] for name in recipe.inputs}
        is_known = {name: ~np.isnan(column) for name, column in values.items()}
        for step in recipe.steps:
            assert step.formula
            result = step.formula.calculate(values)
            has_inputs = np.logical_and.reduce([is_known[name] for name in step.formula.names])
            namesake = self.namesakes[step.name]
            if (is_sent := namesake.is_heard(moments)).any():
                result = np.where(is_sent, of_tracks[namesake], result)
                has_inputs = np.where(is_sent, ~np.isnan(result), has_inputs)
            for name in step.names:
                values[name], is_known[name] = result, has_inputs
        return result, has_inputs


def _came_sooner(track: Track, rows: Ints, moments: Moments, wins_ties: bool) -> Mask:
    """Return which moments' times these rows of a track had brought before, or with `wins_ties` in the same frame."""
    found = track.readings[rows]
    is_sooner = found["frame"] <= moments.frame if wins_ties else found["frame"] < moments.frame
    return (rows >= 0) & (found["time"] == moments.time) & is_sooner
