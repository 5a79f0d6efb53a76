"""Ulyssix, as the analyser sees it."""

from sensorshark_layers.core.format import Format
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.options import Option, one_of, whole_number
from sensorshark_layers.ulyssix.decoder import UlyssixDecoder
from sensorshark_layers.ulyssix.layers import DEFAULT_PORT, Ulyssix, UlyssixParameter, looks_like_ulyssix
from sensorshark_layers.ulyssix.simulator import climb_out

FORMATS = [
    Format(
        name="ulyssix",
        title="Ulyssix",
        decoder=UlyssixDecoder,
        carriers=frozenset({Carrier.UDP}),
        layers=[Ulyssix, UlyssixParameter],
        computed={"ulyssix.time": "The header's time as a full date"},
        field_types={"ulyssix.names": str},
        options=[
            Option(
                "ulyssix.year", "The year of the first packet; by default as the capture says", whole_number(1970, 2260)
            ),
            Option(
                "ulyssix.time_words",
                "The order of the BCD time's words: auto, appendix or table",
                one_of("auto", "appendix", "table"),
                "auto",
            ),
        ],
        ports=[(Carrier.UDP, DEFAULT_PORT)],
        recognises=lambda data, _: looks_like_ulyssix(data),
        simulate=climb_out,
    )
]
