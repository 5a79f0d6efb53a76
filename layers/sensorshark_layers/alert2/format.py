"""ALERT2, as the analyser sees it."""

import re

from sensorshark_layers.alert2 import application, binary, decoder, framing, legacy, lines, logs, mant, reports
from sensorshark_layers.alert2.layers import DEFAULT_PORT
from sensorshark_layers.alert2.simulator import storm
from sensorshark_layers.core.clues import Clues
from sensorshark_layers.core.format import Format, LogDialect
from sensorshark_layers.core.layer import layers_in
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.options import Option
from sensorshark_layers.core.times import SECOND

_ANY = frozenset({Carrier.UDP, Carrier.TCP, Carrier.SERIAL})
_DATAGRAMS = frozenset({Carrier.UDP})
_SECONDS = re.compile(r"(\d{1,4}(?:\.\d{1,3})?) ?s?", re.ASCII)
_SHORTEST_FRAME, _LONGEST_FRAME = 5 * SECOND, 3600 * SECOND

_COMPUTED = {"alert2.time": "A timestamp as a full date", "alert2.repeats": "The frame that first carried this PDU"}
_FRACTIONAL = ("value", "stage", "battery", "air_temperature", "ind_temperature", "barometric_pressure")
"""The fields whose numbers need not be whole."""


def _tdma_frame(text: str) -> int:
    """Return the microseconds of a TDMA frame that is given in seconds, if an IND could be set to it."""
    found = _SECONDS.fullmatch(text)
    length = round(float(found[1]) * SECOND) if found else 0
    if not _SHORTEST_FRAME <= length <= _LONGEST_FRAME or reports.HALF_DAY_SECONDS * SECOND % length:
        raise ValueError("expected seconds from 5 to 3600 that divide 12 hours, such as 15 or 120")
    return length


FORMATS = [
    Format(
        name="alert2",
        title="ALERT2",
        decoder=decoder.ReceiverDecoder,
        carriers=_ANY | {Carrier.LOG},
        layers=layers_in(lines, binary, mant, application, reports),
        computed=_COMPUTED,
        field_types={"alert2.repeats": int, **{f"alert2.{name}": float for name in _FRACTIONAL}},
        options=[
            Option(
                "alert2.tdma_frame",
                "The TDMA frame's length in seconds, for the report to check the stations' places",
                _tdma_frame,
                is_for_report=True,
            )
        ],
        ports=[(Carrier.TCP, DEFAULT_PORT), (Carrier.UDP, DEFAULT_PORT)],
        recognises=lambda data, _: framing.first_message(data) is not None,
        clues=framing.CLUES,
        log=LogDialect(logs.is_log_line, logs.log_records, logs.is_whole),
        simulate=storm,
        on_serial=bytes,
    ),
    Format("mant", "ALERT2", decoder.MANTDecoder, _ANY, computed=_COMPUTED),
    Format("alert2-report", "ALERT2", decoder.SelfReportDecoder, _DATAGRAMS, computed=_COMPUTED),
    Format("alert2-concentration", "ALERT2", decoder.ConcentrationDecoder, _DATAGRAMS, computed=_COMPUTED),
    Format(
        "alert-legacy",
        "ALERT",
        decoder.LegacyDecoder,
        _ANY,
        layers_in(legacy),
        recognises=framing.is_legacy_line,
        clues=Clues(),
    ),
]
