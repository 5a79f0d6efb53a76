"""ISN, as the analyser sees it."""

from itertools import product

from sensorshark_layers.core.format import Carrier, Format
from sensorshark_layers.core.layer import layers_in
from sensorshark_layers.core.options import Option, boolean
from sensorshark_layers.core.pairing import link_fields
from sensorshark_layers.isn import layers, tracker
from sensorshark_layers.isn.simulator import chamber
from sensorshark_layers.isn.stored import parse_stored

FORMATS = [
    Format(
        name="isn",
        title="ISN",
        tracker=tracker.ISNTracker,
        carriers=frozenset({Carrier.UDP, Carrier.TCP}),
        layers=layers_in(layers),
        computed={
            "isn.element": "An element of a descriptor",
            "isn.parameter": "The path of a parameter",
            "isn.value": "A parameter's value",
            "isn.accuracy": "A parameter's accuracy",
            "isn.unit": "A parameter's unit",
            "isn.severity": "The severity of a parameter's label",
            "isn.options": "The labels that can be chosen",
            "isn.raw": "A parameter's raw arguments",
            "isn.write": "What became of a write: acknowledged, refused or changed",
            **link_fields("isn"),
        },
        options=[
            Option("isn.hidden", "true gives readings for hidden variables too", boolean, False),
            Option("isn.descriptors", "A file that `sensorshark devices` wrote", parse_stored, {}, is_file=True),
        ],
        ports=list(product((Carrier.UDP, Carrier.TCP), (*layers.DEVICE_PORTS, layers.HOST_PORT))),
        recognises=tracker.recognises,
        framed_datagrams=True,
        simulate=chamber,
    )
]
