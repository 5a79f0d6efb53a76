"""VSCP events: measurements, switching, alarms, and the protocol that manages nodes."""

from sensorshark_layers.vscp.can import VSCPCAN, bind_vscp_can
from sensorshark_layers.vscp.data import VSCPData
from sensorshark_layers.vscp.documents import VSCPJSON, VSCPXML
from sensorshark_layers.vscp.layers import VSCPCommand, VSCPEncrypted, VSCPEthernet, VSCPFrame, bind_vscp
from sensorshark_layers.vscp.link import VSCPLink, VSCPText
from sensorshark_layers.vscp.measurements import (
    VSCPFloatMeasurement,
    VSCPMeasurement,
    VSCPMeasurement32,
    VSCPMeasurement64,
    VSCPStringMeasurement,
    VSCPZoneMeasurement,
)
from sensorshark_layers.vscp.payloads import VSCPMirror
from sensorshark_layers.vscp.protocol import (
    VSCPControllerHeartbeat,
    VSCPDescriptionPart,
    VSCPDropNickname,
    VSCPEventInterest,
    VSCPExtendedRead,
    VSCPExtendedResponse,
    VSCPExtendedWrite,
    VSCPIdentity,
    VSCPIdentityPart,
    VSCPMatrixInfo,
    VSCPNewNode,
    VSCPNodeRequest,
    VSCPPageRead,
    VSCPPageResponse,
    VSCPPageWrite,
    VSCPRegisterRead,
    VSCPRegisterResponse,
    VSCPRegisterWrite,
    VSCPResetPart,
    VSCPServerResponse,
    VSCPSetNickname,
)
from sensorshark_layers.vscp.serial import VSCPSerial, VSCPSerialCAN, VSCPSerialEvent
from sensorshark_layers.vscp.zones import VSCPZoneEvent

__all__ = [
    "VSCPCAN",
    "VSCPJSON",
    "VSCPXML",
    "VSCPCommand",
    "VSCPControllerHeartbeat",
    "VSCPData",
    "VSCPDescriptionPart",
    "VSCPDropNickname",
    "VSCPEncrypted",
    "VSCPEthernet",
    "VSCPEventInterest",
    "VSCPExtendedRead",
    "VSCPExtendedResponse",
    "VSCPExtendedWrite",
    "VSCPFloatMeasurement",
    "VSCPFrame",
    "VSCPIdentity",
    "VSCPIdentityPart",
    "VSCPLink",
    "VSCPMatrixInfo",
    "VSCPMeasurement",
    "VSCPMeasurement32",
    "VSCPMeasurement64",
    "VSCPMirror",
    "VSCPNewNode",
    "VSCPNodeRequest",
    "VSCPPageRead",
    "VSCPPageResponse",
    "VSCPPageWrite",
    "VSCPRegisterRead",
    "VSCPRegisterResponse",
    "VSCPRegisterWrite",
    "VSCPResetPart",
    "VSCPSerial",
    "VSCPSerialCAN",
    "VSCPSerialEvent",
    "VSCPServerResponse",
    "VSCPSetNickname",
    "VSCPStringMeasurement",
    "VSCPText",
    "VSCPZoneEvent",
    "VSCPZoneMeasurement",
    "bind_vscp",
    "bind_vscp_can",
]
