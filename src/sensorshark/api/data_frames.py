"""The readings of Scapy packets as a data frame."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from warnings import warn

import polars as pl
from scapy.packet import Packet

from sensorshark.api.captures import CaptureFile
from sensorshark.api.scapy_packets import add_packet
from sensorshark.capture.fed import FedCapture
from sensorshark.decoding.analysis import Analysis
from sensorshark.formats.choices import Choices
from sensorshark.readings.names_file import read_names


def to_data_frame(
    packets: Iterable[Packet],
    display_filter: str = "",
    *,
    decode_as: Iterable[str] = (),
    options: Mapping[str, object] | None = None,
    names: str | Path | None = None,
    **shape: Any,
) -> pl.DataFrame:
    """Return the readings of packets that Scapy has sniffed, read or built, as if they were a capture.

    `decode_as`, `options` and `names` are as for `open_capture`, and the others as for `CaptureFile.readings`.
    """
    choices, labels = Choices.of(decode_as, options), read_names(Path(names), warn=warn) if names else None
    with FedCapture("packets") as capture:
        for packet in packets:
            add_packet(capture, packet, bytes(packet))
        capture.source.stop()
        with CaptureFile(Analysis(capture, choices, labels)) as opened:
            return opened.readings(display_filter, **shape)
