"""ALERT2 and legacy ALERT: the application layer, its MANT header, and what receivers print."""

from sensorshark_layers.alert2.application import ALERT2Concentration, ALERT2SelfReport, ConcentrationRecord
from sensorshark_layers.alert2.binary import ALERT2TLV, ALERT2BinaryFrame
from sensorshark_layers.alert2.layers import ALERT2Receiver, bind_alert2, bind_mant
from sensorshark_layers.alert2.legacy import ALERTASCII, ALERTBinary, EnhancedIFLOWS, LegacyALERT
from sensorshark_layers.alert2.lines import ALERT2AirLinkLine, ALERT2Line, ALERT2MANTLine
from sensorshark_layers.alert2.mant import MANT, AirLink
from sensorshark_layers.alert2.reports import (
    EnglishReport,
    GeneralReport,
    MetricReport,
    RainGaugeReport,
    SensorValue,
    StatusReport,
    TimeSeriesReport,
    UnknownReport,
)

__all__ = [
    "ALERT2TLV",
    "ALERTASCII",
    "MANT",
    "ALERT2AirLinkLine",
    "ALERT2BinaryFrame",
    "ALERT2Concentration",
    "ALERT2Line",
    "ALERT2MANTLine",
    "ALERT2Receiver",
    "ALERT2SelfReport",
    "ALERTBinary",
    "AirLink",
    "ConcentrationRecord",
    "EnglishReport",
    "EnhancedIFLOWS",
    "GeneralReport",
    "LegacyALERT",
    "MetricReport",
    "RainGaugeReport",
    "SensorValue",
    "StatusReport",
    "TimeSeriesReport",
    "UnknownReport",
    "bind_alert2",
    "bind_mant",
]
