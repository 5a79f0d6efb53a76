"""A names file to fill in."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from sensorshark.decoding.analysis import Analysis
from sensorshark.readings.export import Clean, Sheet, strings
from sensorshark.readings.names_tables import COLUMNS, DERIVING, KEYS, SHEF
from sensorshark.reports.health.inspections import Inspections
from sensorshark_layers.core.columns import ReadingTable
from sensorshark_layers.core.reading import Series


def starter_sheet(analysis: Analysis, tables: Iterable[ReadingTable]) -> Sheet:
    """Return a names file with a row for each device and each series. It changes nothing until it is filled in.

    If a format says what any series usually measures, a last column offers that.
    """
    seen: set[Series] = set()
    for table in tables:
        seen.update(table.series[index] for index in np.flatnonzero(np.bincount(table.key)).tolist())
    keys = sorted({(series.protocol, series.source, name) for series in seen for name in ("", series.name)})
    titles = [title for title in (*COLUMNS, *DERIVING) if title not in SHEF]
    cells: dict[str, list[str | None]] = {title: [None] * len(keys) for title in titles}
    for at, title in enumerate(KEYS):
        cells[title] = [key[at] or None for key in keys]
    inspections = Inspections(analysis.names)
    inspections.engage(analysis.router.routes)
    if descriptions := inspections.descriptions(seen):
        cells["description"] = [descriptions.get(key) for key in keys]

    def to_frame(_: object, clean: Clean) -> pl.DataFrame:
        return pl.DataFrame({title: strings(column, clean) for title, column in cells.items()})

    return Sheet(pl.Schema(dict.fromkeys(cells, pl.String())), [None], to_frame)
