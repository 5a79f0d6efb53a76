"""What a receiver prints of a simulated network's transmissions, through repeaters and in TDMA slots.

The lines are laid out as a Campbell AL205R's, and the binary frames as an ELPRO ERT-A2's.
"""

from datetime import UTC, datetime

from tests.series.gauges import Line


def mant(source, path, payload):
    """Return a MANT PDU's header and payload. With a path of None, it does not ask for one."""
    header = bytes([0 if path is None else 2, 0]) + (0x7000 | len(payload)).to_bytes(2) + source.to_bytes(2)
    if path is not None:
        header += bytes([len(path)]) + b"".join(address.to_bytes(2) for address in path)
    return header, payload


def lines(received, pdus, errors=None, noise=23):
    """Return the lines for one transmission of PDUs, each given as its source, path and payload.

    With `errors`, the symbols corrected in each block, M and P lines come first. A block of -1 leaves no N line.
    """
    time, text = datetime.fromtimestamp(received, UTC).strftime("%Y,%m,%d,%H,%M,%S.%f"), ""
    if errors is not None:
        body = b"".join(b"".join(mant(*pdu)) for pdu in pdus)
        data = (len(body).to_bytes(2) + body).ljust(24, b"\x55")
        blocks = [data[:24], *(data[at : at + 32] for at in range(24, len(data), 32))]
        errors = [*errors, *[0] * len(blocks)][: len(blocks)]
        spelled = (f"{len(one)},{one.hex(',').upper()},{count}" for one, count in zip(blocks, errors, strict=True))
        text = f"M,P,{time},FEC=0,NLVL={noise}\nP,0,{time},{len(body)},{','.join(spelled)},681\n"
    for source, path, payload in [] if -1 in (errors or ()) else pdus:
        via = "" if path is None else "".join(f"{number}," for number in (len(path), *path))
        header = f"0,0,0,{int(path is not None)},0,0,0,0,0,7,{len(payload)},{source}"
        text += f"N,{time},{header},{via}{payload.hex(',').upper()}\n"
    return Line(received, text)


def binary_frame(source, path, payload, rssi, receiver=9999):
    def tlv(wire_type, value):
        return bytes.fromhex(wire_type) + bytes([len(value)]) + value

    header, payload = mant(source, path, payload)
    decoded = tlv("8400", header) + tlv("8401", payload) + tlv("9C2F", rssi.to_bytes(1, signed=True))
    return b"ALERT2" + tlv("", tlv("18", receiver.to_bytes(2)) + tlv("14", decoded))
