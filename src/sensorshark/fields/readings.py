"""The `reading` fields, which have a value for each reading of a frame."""

from abc import abstractmethod
from collections.abc import Iterable

import numpy as np

from sensorshark.decoding.frame import Frame
from sensorshark.fields.cells import cell_bounds, number_cells, text_cells, time_cells
from sensorshark.fields.field import Cost, DisplayField, Predicate
from sensorshark.fields.scope import PrintedFrames
from sensorshark.fields.value import FieldType, Plain, Value, plain_text
from sensorshark_layers.core.columns import Ints, Mask, ReadingTable
from sensorshark_layers.core.reading import Reading
from sensorshark_layers.core.times import iso
from sensorshark_layers.core.wording import printable


class ReadingField(DisplayField):
    """A field of a reading. A filter can select single readings by it, and not only their frames."""

    cost = Cost.BULK

    @abstractmethod
    def value_of(self, reading: Reading) -> Plain | None:
        """Return the field's value in one reading, or None if the reading has none."""

    @abstractmethod
    def test_readings(self, predicate: Predicate, table: ReadingTable) -> tuple[Mask, Mask]:
        """Return which readings have the field, and which have it with a value that passes."""

    @abstractmethod
    def _cells_of(self, table: ReadingTable, bounds: Ints) -> list[str]: ...

    def values(self, frame: Frame) -> list[Value]:
        return [Value(plain) for plain in map(self.value_of, frame.readings) if plain is not None]

    def texts(self, frame: Frame) -> list[str]:
        # A blank keeps the columns of several reading fields in step.
        return ["" if plain is None else plain_text(plain) for plain in map(self.value_of, frame.readings)]

    def cells(self, printed: PrintedFrames) -> Iterable[str]:
        table = printed.readings
        return self._cells_of(table, cell_bounds(table.frame, printed.scope.frames.numbers[printed.rows]))


class _ReadingTime(ReadingField):
    type = FieldType.READING_TIME

    def value_of(self, reading: Reading) -> str:
        return iso(reading.time)

    def test_readings(self, predicate: Predicate, table: ReadingTable) -> tuple[Mask, Mask]:
        assert predicate.of_column
        return np.ones(len(table), bool), predicate.of_column(table.time)

    def _cells_of(self, table: ReadingTable, bounds: Ints) -> list[str]:
        return time_cells(table.time, bounds)


class _ReadingNumber(ReadingField):
    type = FieldType.NUMBER

    def value_of(self, reading: Reading) -> float | None:
        return reading.value

    def test_readings(self, predicate: Predicate, table: ReadingTable) -> tuple[Mask, Mask]:
        assert predicate.of_column
        present = ~np.isnan(table.value)
        with np.errstate(invalid="ignore"):
            return present, present & predicate.of_column(table.value)

    def _cells_of(self, table: ReadingTable, bounds: Ints) -> list[str]:
        return number_cells(table.value, bounds, lambda value: "" if value != value else plain_text(value))


class _ReadingText(ReadingField):
    type = FieldType.TEXT

    def value_of(self, reading: Reading) -> str | None:
        return reading.text

    def test_readings(self, predicate: Predicate, table: ReadingTable) -> tuple[Mask, Mask]:
        if table.text is None:
            return np.zeros(len(table), bool), np.zeros(len(table), bool)
        return _test_texts(predicate, table.text.tolist())

    def _cells_of(self, table: ReadingTable, bounds: Ints) -> list[str]:
        return text_cells([printable(text or "") for text in table.texts().tolist()], bounds)


class _SeriesField(ReadingField):
    """A field that is the same for all the readings of a series, so that it is tested once for each series."""

    type = FieldType.TEXT

    def __init__(self, name: str, meaning: str, attribute: str) -> None:
        super().__init__(name, meaning)
        self._attribute = attribute

    def value_of(self, reading: Reading) -> str | None:
        return getattr(reading.series, self._attribute)

    def test_readings(self, predicate: Predicate, table: ReadingTable) -> tuple[Mask, Mask]:
        present, passes = _test_texts(predicate, [getattr(series, self._attribute) for series in table.series])
        return present[table.key], passes[table.key]

    def _cells_of(self, table: ReadingTable, bounds: Ints) -> list[str]:
        texts = np.array([printable(getattr(series, self._attribute) or "") for series in table.series], object)
        return text_cells(texts[table.key].tolist(), bounds)


class _SourceField(_SeriesField):
    """The device of a reading. A filter finds a labelled one by its address too."""

    def test_readings(self, predicate: Predicate, table: ReadingTable) -> tuple[Mask, Mask]:
        present, by_label = super().test_readings(predicate, table)
        if not any(series.wire_source for series in table.series):
            return present, by_label
        by_address = _test_texts(predicate, [series.address for series in table.series])[1][table.key]
        if predicate.relation in ("<", "<=", ">", ">="):
            return present, by_address
        return present, by_label & by_address if predicate.relation in ("!=", "!==") else by_label | by_address


def _test_texts(predicate: Predicate, texts: list[str | None]) -> tuple[Mask, Mask]:
    verdicts = {text: text is not None and predicate.passes(Value(text)) for text in set(texts)}
    return np.array([text is not None for text in texts], bool), np.array([verdicts[text] for text in texts], bool)


FIELDS = (
    _SeriesField("reading", "Any reading", "name"),
    _ReadingTime("reading.time", "When it was measured"),
    _SeriesField("reading.protocol", "Its format", "protocol"),
    _SourceField("reading.source", "The device", "source"),
    _SeriesField("reading.name", "The series within the device", "name"),
    _ReadingNumber("reading.value", "The number"),
    _ReadingText("reading.text", "A label, a string, bits or octets"),
    _SeriesField("reading.unit", "The unit", "unit"),
    _SeriesField("reading.quality", "Flags joined by |", "quality"),
)
