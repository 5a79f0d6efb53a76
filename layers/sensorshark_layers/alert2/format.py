"""ALERT2, as the analyser sees it."""

from sensorshark_layers.alert2 import application, binary, decoder, framing, legacy, lines, logs, mant, reports
from sensorshark_layers.alert2.layers import DEFAULT_PORT
from sensorshark_layers.alert2.simulator import storm
from sensorshark_layers.core.clues import Clues
from sensorshark_layers.core.format import Format, LogDialect
from sensorshark_layers.core.layer import layers_in
from sensorshark_layers.core.message import Carrier

_ANY = frozenset({Carrier.UDP, Carrier.TCP, Carrier.SERIAL})
_DATAGRAMS = frozenset({Carrier.UDP})

FORMATS = [
    Format(
        name="alert2",
        title="ALERT2",
        decoder=decoder.ReceiverDecoder,
        carriers=_ANY | {Carrier.LOG},
        layers=layers_in(lines, binary, mant, application, reports),
        computed={
            "alert2.time": "A timestamp as a full date",
            "alert2.repeats": "The frame that first carried this PDU",
        },
        ports=[(Carrier.TCP, DEFAULT_PORT), (Carrier.UDP, DEFAULT_PORT)],
        recognises=lambda data, _: framing.first_message(data) is not None,
        clues=framing.CLUES,
        log=LogDialect(logs.is_log_line, logs.log_records, logs.is_whole),
        simulate=storm,
        on_serial=bytes,
    ),
    Format("mant", "ALERT2", decoder.MANTDecoder, _ANY),
    Format("alert2-report", "ALERT2", decoder.SelfReportDecoder, _DATAGRAMS),
    Format("alert2-concentration", "ALERT2", decoder.ConcentrationDecoder, _DATAGRAMS),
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
