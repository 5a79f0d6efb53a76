"""A broker's address, such as `mqtts://app@broker:8883/site/#?client_id=logger&qos=1`."""

import re
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import unquote, urlsplit

from sensorshark.errors import SensorsharkError, suggestion

PASSWORD_VARIABLE = "SENSORSHARK_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
SCHEMES = tuple(_PORTS)
_PARAMETERS = ("client_id", "qos", "cert", "key", "path")
_LONGEST_STRING = 65_535


@dataclass(frozen=True)
class BrokerAddress:
    """Where a broker is, who we are to it, and a topic. It holds no password."""

    scheme: str
    host: str
    port: int
    topic: str = ""
    user: str = field(default="", repr=False)
    """Some brokers take an access token as the user name, so it is never shown."""
    client_id: str = ""
    qos: int = 0
    cert: str = ""
    """The file of the client certificate. It holds the key too, unless `key` names another."""
    key: str = field(default="", repr=False)
    path: str = field(default="", repr=False)
    """The path that the WebSocket handshake asks for. It may hold a token."""

    @classmethod
    def parse(cls, url: str, default_qos: int = 0) -> Self:
        """Return the parts of an address. An error never repeats the address, which may hold a misplaced secret."""
        refuse_password(url)
        location, parameters = _split_parameters(url)
        scheme, _, rest = location.partition("://")
        authority, _, topic = rest.partition("/")
        user, _, host_and_port = authority.rpartition("@")
        for name, value in parameters.items():
            if name not in _PARAMETERS:
                hint = suggestion(name, _PARAMETERS) or f"; there are {', '.join(_PARAMETERS)}"
                raise SensorsharkError(f"a broker's address has no parameter '{name}'{hint}")
            if not 0 < len(value.encode(errors="replace")) <= _LONGEST_STRING:
                raise SensorsharkError(f"{name}= in a broker's address is empty or too long")
        qos = parameters.pop("qos", str(default_qos))
        if qos not in {"0", "1"}:
            raise SensorsharkError("bad qos= in a broker's address: expected 0 or 1")
        host, port = _endpoint(scheme, host_and_port)
        return cls(scheme, host, port, topic, unquote(user), qos=int(qos), **parameters)

    def __post_init__(self) -> None:
        if (self.cert or self.key) and not self.uses_tls:
            raise SensorsharkError("a client certificate needs mqtts:// or wss://")
        if self.key and not self.cert:
            raise SensorsharkError("key= needs cert=, the file of the client certificate")
        if self.path and not self.uses_websocket:
            raise SensorsharkError("path= needs ws:// or wss://")
        if self.path and not re.fullmatch(r"/[!-~]*", self.path):
            raise SensorsharkError("bad path=: expected one such as /mqtt, in ASCII and without spaces")

    @property
    def uses_tls(self) -> bool:
        return self.scheme in {"mqtts", "wss"}

    @property
    def uses_websocket(self) -> bool:
        return self.scheme in {"ws", "wss"}

    def __str__(self) -> str:
        """Return the address without the user and the parameters, which is safe to show, log and record."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}/{self.topic}"


def is_broker(url: str) -> bool:
    """Return whether an address has the scheme of a broker."""
    return url.partition(":")[0] in SCHEMES


def refuse_password(url: str) -> None:
    """Raise if an address of any scheme holds a password, which other users would see in the list of processes."""
    location, parameters = _split_parameters(url)
    authority = location.partition("://")[2].partition("/")[0]
    login = authority.rpartition("@")[0]
    if ":" in login or (is_broker(url) and "password" in parameters):
        raise SensorsharkError(f"a password in the address would be seen by others; set {PASSWORD_VARIABLE}")


def _split_parameters(url: str) -> tuple[str, dict[str, str]]:
    """Return an address without its parameters, and the parameters.

    A topic may hold a question mark, so one begins the parameters only if a name after it is ours, or nearly so.
    """
    for mark in re.finditer(r"\?(?=[\w-]+=)", url):
        pairs = [pair.partition("=") for pair in url[mark.end() :].split("&")]
        parameters = {name: unquote(value) for name, _, value in pairs}
        if any(suggestion(name.lower(), (*_PARAMETERS, "password")) for name in parameters):
            return url[: mark.start()], parameters
    return url, {}


def _endpoint(scheme: str, host_and_port: str) -> tuple[str, int]:
    """Return the host, and the port that was given or else the scheme's own."""
    bad_address = SensorsharkError("bad address of a broker: expected mqtt://[USER@]HOST[:PORT]/TOPIC[?NAME=VALUE&...]")
    try:
        parts = urlsplit(f"//{host_and_port}")
        port = parts.port or _PORTS[scheme]
    except (ValueError, KeyError):
        raise bad_address from None
    if not parts.hostname or parts.query:
        raise bad_address
    return parts.hostname, port
