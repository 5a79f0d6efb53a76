"""A names file to fill in."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from sensorshark.readings.export import Clean, Sheet, strings
from sensorshark.readings.names_file import COLUMNS
from sensorshark_layers.core.columns import ReadingTable


def starter_sheet(tables: Iterable[ReadingTable]) -> Sheet:
    """Return a names file with a row for each device and each series. It changes nothing until it is filled in."""
    seen = set()
    for table in tables:
        for index in np.flatnonzero(np.bincount(table.key)).tolist():
            protocol, source, name = table.series[index][:3]
            seen |= {(protocol, source, ""), (protocol, source, name)}
    keys = sorted(seen)

    def to_frame(_: object, clean: Clean) -> pl.DataFrame:
        columns = {}
        for at, title in enumerate(COLUMNS):  # the key fills the first columns, and the others are empty
            columns[title] = strings([(key[at] or None) if at < len(key) else None for key in keys], clean)
        return pl.DataFrame(columns)

    return Sheet(pl.Schema(dict.fromkeys(COLUMNS, pl.String())), [None], to_frame)
