"""Which kind of file a name asks for."""

from pathlib import Path

from sensorshark.capture.files.naming import ending_of
from sensorshark.errors import SensorsharkError

BINARY_FORMATS = ("parquet", "xlsx")
FORMATS = ("csv", "tsv", "jsonl", *BINARY_FORMATS)
_BY_ENDING = {
    **{f".{name}": name for name in FORMATS},
    ".ndjson": "jsonl",
    ".json": "jsonl",
    ".pq": "parquet",
    ".tab": "tsv",
}
_WAYS = {
    ".mat": "export to .parquet, and read that with parquetread in MATLAB",
    ".xls .xlsm .xlsb .ods": "export to .xlsx",
    ".h5 .hdf .hdf5 .nc .npy .npz .pkl .feather .arrow .orc .avro": "export to .parquet, and convert that with pandas",
    ".mdf .mf4": (
        # asammdf takes the index as seconds, and fails on a column of times or on text with gaps.
        "export to wide.parquet with --wide, and convert its numbers in Python: import asammdf, pandas; "
        "t = pandas.read_parquet('wide.parquet'); t.index = (t.time - t.time.min()).dt.total_seconds(); "
        "m = asammdf.MDF(); m.append(t.select_dtypes('number')); m.save('wide.mf4')"
    ),
    ".tdms .xml .html .sql .db .sqlite .duckdb .rds .dta .sav": "export to .csv or .parquet, and import that",
    ".zip .7z .bz2 .xz .tar .tgz": "end the name in .gz or .zst",
    ".pcap .pcapng .cap": "to save packets, use sensorshark -r FILE -w",
    ".png .svg .pdf .jpg": "for a picture, use sensorshark plot",
}
"""What to do instead, for each group of endings that readings cannot be written to."""


def format_for(path: str | Path) -> str:
    """Return the format that a name's ending asks for. It is CSV unless the ending names another."""
    ending = ending_of(path)
    for endings, way in _WAYS.items():
        if ending in endings.split():
            raise SensorsharkError(f"readings are not written as {ending}; {way}")
    return _BY_ENDING.get(ending, "csv")
