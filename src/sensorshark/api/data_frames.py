"""The readings of Scapy packets as a data frame."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from warnings import warn

import polars as pl
from scapy.packet import Packet

from sensorshark.api.captures import CaptureFile
from sensorshark.api.scapy_packets import add_packet, has_link
from sensorshark.capture.fed import FedCapture
from sensorshark.decoding.analysis import Analysis
from sensorshark.errors import SensorsharkError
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
            if not isinstance(packet, Packet):
                raise TypeError(f"expected Scapy packets, not {type(packet).__name__}; `open_capture` reads a file")
            if not has_link(packet):
                raise SensorsharkError(
                    f"a packet begins with {type(packet).__name__}; give it whole, from IP() or Ether() on"
                )
            add_packet(capture, packet, bytes(packet))
        capture.source.stop()
        with CaptureFile(Analysis(capture, choices, labels)) as opened:
            return opened.readings(display_filter, **shape)
