"""VSCP events and their measurements."""

from sensorshark_layers.vscp.can import VSCPCAN, bind_vscp_can
from sensorshark_layers.vscp.documents import VSCPJSON, VSCPXML
from sensorshark_layers.vscp.layers import VSCPCommand, VSCPEncrypted, VSCPEthernet, VSCPFrame, bind_vscp
from sensorshark_layers.vscp.link import VSCPLink, VSCPText
from sensorshark_layers.vscp.measurements import (
    VSCPData,
    VSCPFloatMeasurement,
    VSCPMeasurement,
    VSCPMeasurement32,
    VSCPMeasurement64,
    VSCPMirror,
    VSCPStringMeasurement,
    VSCPZoneMeasurement,
)
from sensorshark_layers.vscp.serial import VSCPSerial, VSCPSerialCAN, VSCPSerialEvent

__all__ = [
    "VSCPCAN",
    "VSCPJSON",
    "VSCPXML",
    "VSCPCommand",
    "VSCPData",
    "VSCPEncrypted",
    "VSCPEthernet",
    "VSCPFloatMeasurement",
    "VSCPFrame",
    "VSCPLink",
    "VSCPMeasurement",
    "VSCPMeasurement32",
    "VSCPMeasurement64",
    "VSCPMirror",
    "VSCPSerial",
    "VSCPSerialCAN",
    "VSCPSerialEvent",
    "VSCPStringMeasurement",
    "VSCPText",
    "VSCPZoneMeasurement",
    "bind_vscp",
    "bind_vscp_can",
]
