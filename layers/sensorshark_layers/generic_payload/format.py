"""Generic Payload, as the analyser sees it."""

from sensorshark_layers.core.format import Format
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.options import Option, one_of, whole_number
from sensorshark_layers.core.pairing import link_field_types, link_fields
from sensorshark_layers.generic_payload.decoder import GenericPayloadDecoder
from sensorshark_layers.generic_payload.layers import (
    DATA_FORMATS,
    DEFAULT_PORT,
    DataObject,
    GenericPayload,
    PayloadSection,
)
from sensorshark_layers.generic_payload.simulator import breaker_operation

_LONGEST_ADDRESS = 255


def _address_parts(text: str) -> tuple[int, ...]:
    try:
        return tuple(map(whole_number(1, _LONGEST_ADDRESS), text.split("+", 16)))
    except ValueError:
        raise ValueError("expected sizes in bytes joined by +, such as 1+2") from None


FORMATS = [
    Format(
        name="gpayload",
        title="GPayload",
        decoder=GenericPayloadDecoder,
        carriers=frozenset({Carrier.UDP, Carrier.TCP, Carrier.SERIAL, Carrier.LORAWAN}),
        layers=[GenericPayload, PayloadSection, DataObject],
        computed={"gpayload.address_parts": "The address as its parts, joined by dots", **link_fields("gpayload")},
        field_types={"gpayload.value": float, "gpayload.timestamp": str, **link_field_types("gpayload")},
        options=[
            Option("gpayload.format", "df1.1, df1.2 or df1.3; by default worked out", one_of(*DATA_FORMATS)),
            Option("gpayload.address_size", "In bytes; by default worked out", whole_number(0, _LONGEST_ADDRESS)),
            Option("gpayload.address_parts", "Show addresses in parts of so many bytes, e.g. 1+2", _address_parts),
        ],
        ports=[(Carrier.UDP, DEFAULT_PORT), (Carrier.TCP, DEFAULT_PORT)],
        simulate=breaker_operation,
    )
]
