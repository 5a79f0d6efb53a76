"""Made-up contents for ordinary traffic: text, pictures, and HTTP and TLS messages."""

import json
import struct
from random import Random

_WORDS = (
    *("the", "of", "and", "with", "from", "for", "new", "river", "station", "report", "weather", "index", "photo"),
    *("archive", "summer", "contact", "about", "value", "class", "type", "table", "2026", "17", "4.5", "100%"),
)
_JPEG_START = b"\xff\xd8" + b"\xff\xe0\x00\x10JFIF\x00\x01\x01\x00\x00\x01\x00\x01\x00\x00"
_JPEG_SCAN = b"\xff\xda\x00\x08\x01\x01\x00\x00\x3f\x00"
_JPEG_END = b"\xff\xd9"
_TLS_1_2, _CIPHER_SUITE = b"\x03\x03", b"\xc0\x2f"
_CHANGE_CIPHER, _HANDSHAKE, _APPLICATION_DATA = 20, 22, 23
_CLIENT_HELLO, _SERVER_HELLO = 1, 2


def host_name(random: Random) -> str:
    return f"{random.choice(['www', 'cdn', 'mail', 'static'])}{random.randrange(1000)}.example.org"


def text(size: int, random: Random) -> bytes:
    return " ".join(random.choices(_WORDS, k=size // 2 + 1)).encode()[:size]


def html(size: int, random: Random) -> bytes:
    lines = [b'<p class="n%d">%s</p>\r\n' % (number, text(60, random)) for number in range(size // 80)]
    return b"<html><body>\r\n" + b"".join(lines) + b"</body></html>\r\n"


def json_document(size: int, random: Random) -> bytes:
    items = [{"id": random.randrange(10**6), "note": text(75, random).decode()} for _ in range(size // 100)]
    return json.dumps({"items": items}).encode()


def jpeg(size: int, random: Random) -> bytes:
    """Return a JPEG file's markers around random bytes. As in a real scan, a zero follows each 0xFF."""
    return _JPEG_START + _JPEG_SCAN + random.randbytes(size).replace(b"\xff", b"\xff\x00") + _JPEG_END


def http_request(random: Random, cookie_size: int, json_body: bytes = b"") -> bytes:
    """Return a GET, or with a body a POST."""
    host = host_name(random)
    path = f"/{random.choice(['pages', 'images', 'news'])}/{random.randrange(10**6)}"
    headers = {
        "Host": host,
        "User-Agent": "Mozilla/5.0 (X11; Linux x86_64) Synthetic/1.0",
        "Accept": "text/html,application/xml;q=0.9,image/png,image/jpeg,*/*;q=0.1",
        "Accept-Language": "en-GB,en;q=0.8",
        "Accept-Encoding": "gzip, deflate",
        "Referer": f"http://{host}/index.html",
        "Cookie": f"visit={random.randbytes(cookie_size // 2).hex()}",
        "Connection": "close",
    }
    if json_body:
        headers |= {"Content-Type": "application/json", "Content-Length": str(len(json_body))}
    return _http_head(f"{'POST' if json_body else 'GET'} {path} HTTP/1.1", headers) + json_body


def http_response(content_type: str, body: bytes, random: Random) -> bytes:
    headers = {
        "Date": f"Sun, 01 Mar 2026 12:00:{random.randrange(60):02} GMT",
        "Server": "Synthetic/1.0",
        "ETag": f'"{random.randbytes(10).hex()}"',
        "Accept-Ranges": "bytes",
        "Content-Type": content_type,
        "Content-Length": str(len(body)),
        "Connection": "close",
    }
    return _http_head("HTTP/1.1 200 OK", headers) + body


def _http_head(first_line: str, headers: dict[str, str]) -> bytes:
    lines = [first_line, *(f"{name}: {value}" for name, value in headers.items())]
    return "\r\n".join(lines).encode() + b"\r\n\r\n"


def tls_client_hello(random: Random) -> bytes:
    return _tls_hello(_CLIENT_HELLO, b"\x00\x02" + _CIPHER_SUITE + b"\x01\x00", random)


def tls_server_hello(random: Random) -> bytes:
    return _tls_hello(_SERVER_HELLO, _CIPHER_SUITE + b"\x00", random)


def tls_finished(random: Random) -> bytes:
    return _tls_record(_CHANGE_CIPHER, b"\x01") + _tls_record(_HANDSHAKE, random.randbytes(40))


def tls_data(size: int, random: Random) -> bytes:
    return _tls_record(_APPLICATION_DATA, random.randbytes(size))


def _tls_hello(kind: int, cipher_and_compression: bytes, random: Random) -> bytes:
    session = b"\x20" + random.randbytes(32)
    body = _TLS_1_2 + random.randbytes(32) + session + cipher_and_compression
    return _tls_record(_HANDSHAKE, bytes([kind]) + len(body).to_bytes(3) + body)


def _tls_record(kind: int, body: bytes) -> bytes:
    return struct.pack(">B2sH", kind, _TLS_1_2, len(body)) + body
