"""Every layer, bound to its ports: `from sensorshark_layers.all import *`."""

# ruff: noqa: F403
from sensorshark_layers import alert2, carriers, generic_payload, isn, ulyssix, vscp
from sensorshark_layers.alert2 import *
from sensorshark_layers.carriers import *
from sensorshark_layers.core.layer import Malformed
from sensorshark_layers.generic_payload import *
from sensorshark_layers.isn import *
from sensorshark_layers.ulyssix import *
from sensorshark_layers.vscp import *

__all__ = ["Malformed"]
for _format in (alert2, carriers, generic_payload, isn, ulyssix, vscp):
    __all__ += _format.__all__
