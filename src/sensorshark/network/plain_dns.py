"""Summing up the usual DNS messages (RFC 1035, section 4) without the cost of making Scapy packets."""

import struct

from scapy.layers.dns import DNS, DNSQR, DNSRR

from sensorshark.network.frame_range import address_text
from sensorshark.network.summaries import dns_answer_summary, dns_question_summary, dns_summary

_HEADER = struct.Struct(">6H")
_QUESTION = struct.Struct(">H2x")
"""What follows a question's name: its type, and its class."""
_ANSWER = struct.Struct(">H6xH")
"""What follows an answer's name: its type, its class and lifetime, and the size of its data."""
_IS_RESPONSE, _FAILURE = 0x8000, 0x000F
_POINTER, _LONGEST_LABEL = 0xC0, 63
_ADDRESS_SIZES = {1: 4, 28: 16}
"""The size of the data in records of the types A and AAAA."""
_HOLD_A_NAME = (2, 5, 12)
"""The types NS, CNAME and PTR."""
_MOST_RECORDS, _MOST_POINTERS = 64, 16
"""Both lie below Scapy's own bounds, beyond which it gives up."""
_FAILURES, _QUESTION_TYPES, _ANSWER_TYPES = (
    next(field.i2s for field in layer.fields_desc if field.name == name)
    for layer, name in ((DNS, "rcode"), (DNSQR, "qtype"), (DNSRR, "type"))
)


class _UnusualError(Exception):
    """The message is damaged, or holds something that only Scapy reads."""


def plain_dns_summary(message: bytes) -> str | None:
    """Return the summary of a DNS message in a datagram, or None to leave the message to Scapy."""
    try:
        return _summary(message)
    except (_UnusualError, IndexError, KeyError, struct.error):
        return None


def _summary(message: bytes) -> str:
    identifier, flags, questions, answers, *others = _HEADER.unpack_from(message)
    if not questions or max(questions, answers, *others) > _MOST_RECORDS:
        raise _UnusualError
    records, at = [], _HEADER.size
    for _ in range(questions):
        name, at = _name(message, at)
        (kind,) = _QUESTION.unpack_from(message, at)
        records.append(dns_question_summary(_QUESTION_TYPES[kind], name))
        at += _QUESTION.size
    for _ in range(answers):
        _, at = _name(message, at)
        kind, size = _ANSWER.unpack_from(message, at)
        at += _ANSWER.size
        records.append(dns_answer_summary(_ANSWER_TYPES[kind], _data(kind, message, at, at + size)))
        at += size
    failure = _FAILURES[flags & _FAILURE] if flags & _FAILURE else None
    return dns_summary(bool(flags & _IS_RESPONSE), identifier, failure, records)


def _data(kind: int, message: bytes, start: int, end: int) -> str | bytes:
    """Return the address or the name that an answer gives."""
    if end <= len(message) and _ADDRESS_SIZES.get(kind) == end - start:
        return address_text(message[start:end])
    if kind in _HOLD_A_NAME:
        name, name_end = _name(message, start)
        if name_end == end:
            return name
    raise _UnusualError


def _name(message: bytes, at: int) -> tuple[bytes, int]:
    """Return the name at an offset, with a dot after each label, and the offset that follows it."""
    name = b""
    after_pointers: list[int] = []
    while size := message[at]:
        if size <= _LONGEST_LABEL:
            name += message[at + 1 : at + 1 + size] + b"."
            at += 1 + size
        elif size >= _POINTER and len(after_pointers) < _MOST_POINTERS:
            after_pointers.append(at + 2)
            at = (size - _POINTER) << 8 | message[at + 1]
        else:
            raise _UnusualError
    return name or b".", after_pointers[0] if after_pointers else at + 1
