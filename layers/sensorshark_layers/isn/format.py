"""ISN, as the analyser sees it."""

from itertools import product

from sensorshark_layers.core.format import Format
from sensorshark_layers.core.host import Host, Hosting
from sensorshark_layers.core.layer import layers_in
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.options import Option, boolean
from sensorshark_layers.core.pairing import link_field_types, link_fields
from sensorshark_layers.isn import decoder, framing, layers
from sensorshark_layers.isn.chamber import Chamber
from sensorshark_layers.isn.checking import check_descriptors
from sensorshark_layers.isn.firmware_table import descriptors_in
from sensorshark_layers.isn.framing import in_frame
from sensorshark_layers.isn.simulator import chamber
from sensorshark_layers.isn.stored import parse_stored
from sensorshark_layers.isn.update import PARAMETER_FIELDS


def _host(carrier: Carrier, pace: float) -> Host:
    from sensorshark_layers.isn.host import ISNHost  # reading a capture starts sooner without it

    return ISNHost(carrier, pace)


FORMATS = [
    Format(
        name="isn",
        title="ISN",
        decoder=decoder.ISNDecoder,
        carriers=frozenset({Carrier.UDP, Carrier.TCP, Carrier.SERIAL}),
        layers=layers_in(layers),
        computed={
            "isn.element": "An element of a descriptor",
            **PARAMETER_FIELDS,
            "isn.write": "What became of a write: acknowledged, refused or changed",
            **link_fields("isn"),
        },
        field_types={"isn.value": float, "isn.accuracy": float, **link_field_types("isn")},
        options=[
            Option("isn.hidden", "true gives readings for hidden variables too", boolean, False),
            Option("isn.descriptors", "A file that `sensorshark devices` wrote", parse_stored, {}, is_file=True),
        ],
        ports=list(product((Carrier.UDP, Carrier.TCP), (*layers.DEVICE_PORTS, layers.HOST_PORT))),
        recognises=decoder.recognises,
        clues=framing.CLUES,
        on_serial=in_frame,
        simulate=chamber,
        hosting=Hosting(_host, Chamber, check_descriptors, descriptors_in),
    )
]
