"""A row without a name labels a device."""

import csv
import io
import re
from pathlib import Path

import pytest

from sensorshark import SensorsharkError
from sensorshark.readings.addresses import Devices
from sensorshark.readings.names_file import read_names
from tests.series import substation
from tests.support import ROOT, udp, ulyssix, write_capture

HEADER = "protocol,source,name,label,scale\n"
GAUGES = ROOT / "captures/alert2.pcapng"


def names(*rows):
    Path("names.csv").write_text(HEADER + "\n".join(rows), "utf-8")
    return ["--names", "names.csv"]


def exported(cli, *arguments):
    return list(csv.DictReader(io.StringIO(cli("export", *arguments, "-w", "-").stdout)))


@pytest.fixture
def flight():
    """Return a flight that loses two packets."""
    return write_capture(Path("flight.pcapng"), [udp(ulyssix(counter, EGT=[9.0])) for counter in (0, 1, 4, 5)])


@pytest.mark.parametrize("source", ["1201", "01201", "Weir"])
def test_rows_find_a_labelled_device_by_its_address_or_its_label(cli, source):
    plain = exported(cli, GAUGES)
    rows = exported(cli, GAUGES, *names("alert2,1201,,Weir", f"alert2,{source},sensor0,Rain,2"))
    assert [row["source"] for row in rows] == [row["source"].replace("1201", "Weir") for row in plain]
    rain = [2 * float(row["value"]) for row in plain if (row["source"], row["name"]) == ("1201", "sensor0")]
    assert [float(row["value"]) for row in rows if row["name"] == "Rain"] == rain != []


@pytest.mark.parametrize(
    ("flags", "is_chosen"),
    [
        (["-Y", "reading.source == 1201"], True),
        (["-Y", "reading.source == Weir"], True),
        (["-Y", "reading.source in {1201}"], True),
        (["-Y", "reading.source != 1201"], False),
        (["-Y", "reading.source != Weir"], False),
        (["-Y", "reading.source > 1300"], False),
        (["--series", "1201/*"], True),
        (["--series", "weir/*"], True),
    ],
)
def test_filters_and_patterns_find_it_by_either(cli, flags, is_chosen):
    sources = {row["source"] for row in exported(cli, GAUGES, *names("alert2,1201,,Weir"), *flags)}
    assert sources == {"Weir"} if is_chosen else sources and "Weir" not in sources


@pytest.mark.parametrize("command", [["-r"], ["stats", "--sensors"], ["report", "--all"]])
def test_the_label_stands_wherever_the_source_did(cli, flight, command):
    plain, named = (cli(*command, flight, *flags).stdout for flags in ([], names("ulyssix,192.0.2.1,,Engine")))
    lines = [line for line in plain.splitlines() if "UDP" not in line]  # a conversation is between addresses
    expected = [re.sub(r"192\.0\.2\.1\b", "Engine", line).split() for line in lines]
    assert [line.split() for line in named.splitlines() if "UDP" not in line] == expected
    assert "Engine" in named


def test_the_bits_of_a_labelled_device_keep_their_rows(cli):
    capture = substation.write_frames(Path("station"), substation.Substation(1).frames)
    flags = [*substation.OPTIONS, *names("gpayload,192.0.2.1,,North", "gpayload,192.0.2.1,101.bit1,Door")]
    assert {row["source"] for row in exported(cli, capture, *flags, "--series", "Door")} == {"North"}


def test_two_devices_never_share_a_source(cli):
    done = cli("export", GAUGES, *names("alert2,1201,,Weir", "alert2,2100,,Weir"), "-w", "-")
    assert ",Weir (1201)," in done.stdout
    assert ",Weir (2100)," in done.stdout
    assert "several devices have the label Weir" in done.stderr
    devices = Devices({("x", "1"): "2", ("x", "ab"): "Pump", ("x", "192.0.2.1"): "Engine"})
    shown = [devices.shown("x", one) for one in ("2", "1", "ab", "AB", "192.0.2.1", "192.0.2.1:40001", "3")]
    assert shown == ["2 (2)", "2", "Pump", "Pump (AB)", "Engine", "Engine:40001", "3"]


def test_a_label_that_matches_nothing_is_named(cli):
    said = cli("export", GAUGES, *names("alert2,1201,,Weir", "alert2,9,,Ford"), "-w", "-").stderr
    assert "nothing matched row 3 (alert2 9)\n" in said


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["alert2,*,,Weir"], "to label a device, give its source"),
        (["alert2,1201,,Weir,2"], "takes only a label"),
        (["alert2,1201,,Weir", "alert2,01201,,Ford"], "row 3: alert2 1201 is given differently in row 2"),
    ],
)
def test_a_doubtful_row_is_refused(rows, cause):
    with pytest.raises(SensorsharkError, match=cause):
        read_names(Path(names(*rows)[1]))


def test_the_starter_file_has_a_row_for_each_device(cli, flight):
    rows = list(csv.DictReader(io.StringIO(cli("names", flight).stdout)))
    assert [(row["source"], row["name"]) for row in rows] == [("192.0.2.1", ""), ("192.0.2.1", "EGT")]


def test_a_formats_tally_and_a_plot_know_the_label(cli):
    flags = names("alert2,1201,,Weir")
    tally = cli("stats", GAUGES, *flags).stdout.partition("Repeater paths")[2]
    assert ("Weir" in tally, "1201" in tally) == (True, False)
    assert cli("plot", GAUGES, *flags, "--series", "1201/sensor0", "-w", "rain.svg").returncode == 0


def test_the_report_warns_of_a_labelled_device_that_was_never_heard(cli):
    def unheard(*flags):
        printed = cli("report", GAUGES, *names("alert2,01201,,Weir", "alert2,9,,Ford"), *flags).stdout
        return re.findall(r"warning +(\w+) +never heard", printed)

    assert unheard() == unheard("--from", "-1s") == ["Ford"]
    assert unheard("-Y", "reading.source == 1201") == []
