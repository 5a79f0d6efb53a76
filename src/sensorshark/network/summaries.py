"""The wording of the summary lines of other traffic, whether Scapy has read it or not."""

from collections.abc import Iterable
from functools import cache

from sensorshark.capture.carrier_headers import TCP_FLAGS
from sensorshark_layers.core.wording import decode_text

ECHOES = {0: "echo-reply", 8: "echo-request"}
"""The ICMP types of a ping and its answer, with Scapy's names."""


def spoken(held: object) -> str:
    """Return a value of Scapy's as text, without Python's quotes and brackets."""
    if isinstance(held, bytes):
        return text if (text := decode_text(held)).isprintable() else held.hex()
    if isinstance(held, dict):
        return ", ".join(f"{spoken(key)}: {spoken(value)}" for key, value in held.items())
    if isinstance(held, list | tuple):
        return (", " if isinstance(held, list) else " ").join(filter(None, map(spoken, held)))
    return "" if held is None else str(held)


def words(*parts: object) -> str:
    """Return the parts that are not empty as text, with spaces between them."""
    return " ".join(filter(None, map(spoken, parts)))


def domain(name: bytes) -> str:
    """Return a DNS name as Wireshark shows it."""
    return decode_text(name).removesuffix(".") or "<Root>"


def tcp_summary(source_port: int, destination_port: int, flags: int, sequence: int, size: int) -> str:
    return f"{source_port} → {destination_port} [{_flag_names(flags)}] Seq={sequence} Len={size}"


@cache
def _flag_names(flags: int) -> str:
    return ", ".join(name for name, bit in TCP_FLAGS.items() if flags & bit)


def udp_summary(source_port: int, destination_port: int, size: int) -> str:
    return f"{source_port} → {destination_port} Len={size}"


def echo_summary(kind: str, identifier: int, sequence: int) -> str:
    return f"{kind} id={identifier:#06x} seq={sequence}"


def http_summary(message: bytes) -> str:
    """Return the first line of a request or a response."""
    return words(*message.partition(b"\r\n")[0].strip().split(maxsplit=2))


def dns_question_summary(kind: str, name: bytes) -> str:
    return f"{kind} {domain(name)}"


def dns_answer_summary(kind: str, data: object) -> str:
    return words(kind, spoken(data).removesuffix("."))


def dns_summary(is_response: bool, identifier: int, failure: str | None, records: Iterable[str]) -> str:
    return " ".join(filter(None, ["Response" if is_response else "Query", f"{identifier:#06x}", failure, *records]))
