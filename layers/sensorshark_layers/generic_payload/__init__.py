"""SystemCORP Generic Payload."""

from sensorshark_layers.generic_payload.fields import VAUField
from sensorshark_layers.generic_payload.layers import DataObject, GenericPayload, PayloadSection, bind_generic_payload

__all__ = ["DataObject", "GenericPayload", "PayloadSection", "VAUField", "bind_generic_payload"]
