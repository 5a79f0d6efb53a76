"""ALERT2, as the analyser sees it."""

from sensorshark_layers.alert2 import application, binary, framing, legacy, lines, mant, reports, tracker
from sensorshark_layers.alert2.layers import DEFAULT_PORT
from sensorshark_layers.alert2.simulator import storm
from sensorshark_layers.core.format import Carrier, Format, LogDialect
from sensorshark_layers.core.layer import layers_in

_IP = frozenset({Carrier.UDP, Carrier.TCP})
_DATAGRAMS = frozenset({Carrier.UDP})

FORMATS = [
    Format(
        name="alert2",
        title="ALERT2",
        tracker=tracker.ReceiverTracker,
        carriers=_IP | {Carrier.LOG},
        layers=layers_in(lines, binary, mant, application, reports),
        computed={
            "alert2.time": "A timestamp as a full date",
            "alert2.repeats": "The frame that first carried this PDU",
        },
        ports=[(Carrier.TCP, DEFAULT_PORT), (Carrier.UDP, DEFAULT_PORT)],
        recognises=lambda data, _: framing.first_message(data) is not None,
        framed_datagrams=True,
        log=LogDialect(framing.is_log_line, framing.log_records),
        simulate=storm,
    ),
    Format("mant", "ALERT2", tracker.MANTTracker, _IP, framed_datagrams=True),
    Format("alert2-report", "ALERT2", tracker.SelfReportTracker, _DATAGRAMS),
    Format("alert2-concentration", "ALERT2", tracker.ConcentrationTracker, _DATAGRAMS),
    Format("alert-legacy", "ALERT", tracker.LegacyTracker, _IP, layers_in(legacy), framed_datagrams=True),
]
