import pytest

from sensorshark import SensorsharkError
from sensorshark.readings.names_file import read_names
from tests.support import analyse_file, udp, ulyssix, write_capture

HEADER = "protocol,source,name,label,scale,offset,unit\n"
CLEAN = HEADER + "ulyssix,192.0.2.1,EGT,Düse 1,0.2,-1.5,°C\n"


@pytest.fixture
def named(tmp_path):
    def read(data, encoding=None):
        (path := tmp_path / "names.csv").write_bytes(data.encode() if isinstance(data, str) else data)
        capture = write_capture(tmp_path / "flight.pcapng", [udp(ulyssix(EGT=[9.0]))])
        found = analyse_file(capture, names=read_names(path, encoding))
        assert found.frames[0].readings[0][:4] == found.readings[0][:4]
        return found.named[0], found.readings[0].series.unit

    return read


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("ü", "u\u0308"),
        CLEAN.encode("cp1252"),
        CLEAN.encode() + "# geprüft\n".encode("cp1252"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("192.0.2.1", "*"),
        f"Flight 7 calibration,,,,,,\n\n,,,,,,\n{CLEAN},,,,,,\n",
        "sep=;\nPROTOCOL;Source;Name;Label;Scale;Offset;Unit\nUlyssix;192.0.2.1;egt;Düse 1;0,2;−1,5;°C\n",
        'unit,notes,name,offset,scale,source,protocol,label\n°C,"new, 2026",EGT,"-1,5",2E-1,,ulyssix,Düse 1\n',
    ],
    ids=range(12),
)
def test_a_spreadsheets_file_reads_like_a_clean_one(named, data):
    assert named(data) == (("Düse 1", 0.3), "°C")


def test_a_named_code_page(named):
    assert named((HEADER + "ulyssix,*,EGT,Сопло,,,\n").encode("cp1251"), "cp1251") == (("Сопло", 9), None)


def test_a_sources_own_row_comes_before_any_sources(named):
    assert named(CLEAN + "ulyssix,*,EGT,Other,,,\n")[0] == ("Düse 1", 0.3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN + "ulyssix,192.0.2.1,egt,Düse 2,,,\n", "row 3: .* differently in row 2"),
        (HEADER + 'ulyssix,*,EGT,,"1,000",,\n', "row 2: .*thousands separator"),
        (HEADER + "ulyssix,*,EGT,,0,2,,mm\n", "row 2: it has more cells"),
        (HEADER + "ulyssix,*,EGT,,#REF!,,\n", "row 2: scale '#REF!' is not a plain number"),
        (HEADER + "ulysix,*,EGT,,,,\n", "row 2: unknown protocol .*ulyssix"),
        (HEADER.replace("scale", "scael"), "row 1: .*did you mean scale"),
        (HEADER + 'ulyssix,*,EGT,"Open\n', "row 2: a quotation mark"),
        ("ulyssix,*,EGT,Nozzle\n", "no header row"),
    ],
)
def test_an_ambiguous_file_names_the_row_and_the_cause(named, text, cause):
    with pytest.raises(SensorsharkError, match=cause):
        named(text)
