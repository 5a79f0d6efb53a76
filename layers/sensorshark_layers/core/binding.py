"""Binding a layer to a port in a Scapy session."""

from collections.abc import Callable

from scapy.config import conf
from scapy.packet import Packet, bind_bottom_up, bind_top_down


def bind_port(transport: type[Packet], layer: type[Packet], port: int, default: bool = False) -> None:
    """Dissect traffic from or to a port as `layer`. The `default` port is also used when building."""
    for side in ("dport", "sport"):
        if ({side: port}, layer) not in transport.payload_guess:
            bind_bottom_up(transport, layer, **{side: port})
    if default:
        bind_top_down(transport, layer, sport=port, dport=port)


def unless_foreign(
    layer: type[Packet], data: bytes | None, arguments: dict[str, object], fits: Callable[[bytes], bool]
) -> type[Packet]:
    """For `dispatch_hook`: other traffic on a bound port stays `Raw`, while `layer(data)` always tries."""
    if data and arguments.get("_underlayer") is not None and not fits(data):
        return conf.raw_layer
    return layer
