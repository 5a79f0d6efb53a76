"""Which kind of file a name asks for."""

from pathlib import Path

from sensorshark.capture.files.compression import ENDINGS
from sensorshark.errors import SensorsharkError

FORMATS = ("csv", "tsv", "jsonl", "parquet", "xlsx")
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
    ".mdf .mf4": "export to .parquet with --wide, and give that to asammdf's MDF.append",
    ".tdms .xml .html .sql .db .sqlite .duckdb .rds .dta .sav": "export to .csv or .parquet, and import that",
    ".zip .7z .bz2 .xz .tar .tgz": "end the name in .gz or .zst",
    ".pcap .pcapng .cap": "to save packets, use sensorshark -r FILE -w",
    ".png .svg .pdf .jpg": "for a picture, use sensorshark plot",
}


def format_for(path: str | Path) -> str:
    """CSV, unless the ending names another format."""
    name = Path(str(path).lower())
    ending = (name.with_suffix("") if name.suffix in ENDINGS else name).suffix
    if way := next((way for endings, way in _WAYS.items() if ending in endings.split()), None):
        raise SensorsharkError(f"readings are not written as {ending}; {way}")
    return _BY_ENDING.get(ending, "csv")
