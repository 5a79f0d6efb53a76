import pytest

from sensorshark.filters.display_filter import equality
from sensorshark.tree.rendering import tree_lines
from tests.network.traffic import exchange, other_traffic
from tests.support import analyse

FOUND = analyse(other_traffic()[:10])


def test_summaries():
    assert [f"{frame.protocol} {frame.info}" for frame in FOUND.frames] == [
        "DNS Query 0x0007 A example.org",
        "DNS Response 0x0007 A example.org CNAME www.example.org A 192.0.2.7",
        "UDP 4101 → 53 Len=5",
        "ICMP echo-request id=0x0004 seq=9",
        "NTP Version 4, client, stratum 0",
        "PTP Sync #12, domain 0",
        "HTTP GET /status HTTP/1.1",
        "HTTP HTTP/1.1 404 Not Found",
        "Modbus Query 1, unit 2: Read Holding Registers startAddr=100 quantity=1",
        "Modbus Response 1, unit 2: Read Holding Registers registerVal=513",
    ]


@pytest.mark.parametrize("number", range(1, 11))
def test_every_row_is_a_filter_that_finds_its_frame_and_shows_no_python(number):
    roots = FOUND.tree(number).roots
    filters = [equality(node.name, node.value) for root in roots for _, node in root.walk()]
    assert [text for text in filters if not text or number not in FOUND.select(text)] == []
    assert [line for line in tree_lines(roots) if "b'" in line or "['" in line] == []


def test_a_header_has_its_bytes_and_credentials_are_hidden():
    assert FOUND.tree(7).bytes_of(FOUND.row(7, "http.host")) == b"example.org"
    found = analyse(exchange(80, b"GET / HTTP/1.1\r\nAuthorization: Basic c2VjcmV0\r\n\r\n"))
    assert (found.row(1, "http.authorization").text, found.field("http.authorization")) == ("(hidden)", [""])


@pytest.mark.parametrize("line", [b"HTTP/1.0 404", b"HTTP/1.0 404 "])
def test_a_response_without_a_reason_phrase_keeps_its_status(line):
    found = analyse(exchange(80, line + b"\r\nServer: a\r\n\r\n"))
    assert found.field("http.response.code") == ["404"]
    assert found.frames[0].info == "HTTP/1.0 404"
    assert not [row for row in tree_lines(found.tree(1).roots) if "200" in row or "OK" in row]
