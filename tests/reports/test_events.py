"""Limits, silences, events and the figures of sensors."""

import re

import pytest

from sensorshark_layers.alert2 import MANT, ALERT2MANTLine, ALERT2SelfReport, RainGaugeReport
from sensorshark_layers.core.times import SECOND
from tests.support import SAMPLES, tcp, udp, ulyssix, write_capture


@pytest.fixture
def names(tmp_path):
    def write(columns, cells):
        (path := tmp_path / "names.csv").write_text(f"protocol,source,name,{columns}\nulyssix,*,EGT,{cells}\n")
        return ["--names", path]

    return write


@pytest.fixture
def exhaust(tmp_path):
    values = [800.0, 950.0, 960.0, 850.0, 950.0, 100.0]
    return write_capture(tmp_path / "egt.pcapng", [udp(ulyssix(at, EGT=[one])) for at, one in enumerate(values)])


def frames_with(cli, code, *arguments):
    return cli("-r", *arguments, "-Y", f"expert.code == {code}", "-T", "fields", "-e", "frame.number").stdout.split()


def test_a_limit_is_reported_once_where_it_is_crossed(cli, exhaust, names):
    limits = names("low,high", "500,900")
    assert frames_with(cli, "reading.limit", exhaust, *limits) == ["2", "5", "6"]
    assert re.search(r"6 +limit .* EGT is 100, below the limit of 500", cli("events", exhaust, *limits).stdout)


def heard_for(tmp_path, seconds, gap=range(0)):
    """A packet a second for a minute, of which some are the publisher's."""
    frames = [udp(ulyssix(at) if at < seconds and at not in gap else b"other%d" % at) for at in range(60)]
    return write_capture(tmp_path / "quiet.pcapng", frames, step=SECOND)


@pytest.mark.parametrize(
    ("seconds", "gap", "frames"), [(20, (), ["24"]), (60, range(20, 40), ["24"]), (60, range(20, 22), []), (2, (), [])]
)
def test_a_source_that_misses_several_intervals_is_silent(cli, tmp_path, seconds, gap, frames):
    capture = heard_for(tmp_path, seconds, gap)
    assert frames_with(cli, "source.silent", capture) == frames
    assert ("last heard at 2026-03-01T12:00:19Z" in cli("check", capture).stdout) == bool(frames)


def test_a_stated_interval_needs_no_history(cli, tmp_path, names):
    assert frames_with(cli, "source.silent", heard_for(tmp_path, 1), *names("every", "10s")) == ["37"]


def test_a_refused_control_is_no_state(cli):
    events = cli("events", SAMPLES / "gpayload.pcapng").stdout
    assert re.search(r"15 +control .* 101 +Select ON: refused; the protocol carries no reason", events)
    assert re.findall(r"state .* (\d+) +(.*)", events)[:3] == [
        ("100", "is ON"),
        ("100", "ON → INTERMEDIATE"),
        ("100", "INTERMEDIATE → OFF"),
    ]
    assert not re.search(r"^  101  ", cli("stats", SAMPLES / "gpayload.pcapng", "--sensors").stdout, re.MULTILINE)


def test_the_total_of_a_storm_counts_across_the_wrap(cli, tmp_path):
    def line(at):
        gauge = RainGaugeReport(accumulator=(254 + 4 * at) % 256, tip_offsets=[0] * 4)
        return bytes(ALERT2MANTLine(pdu=MANT() / ALERT2SelfReport(apdu_id=at % 7, reports=[gauge])))

    capture = write_capture(tmp_path / "storm.pcapng", tcp(*map(line, range(12))), step=SECOND)
    assert re.search(r"sensor0 +42 +48 ", cli("stats", capture, "--sensors").stdout)


def test_mean_deviation_rate_and_sorting(cli, tmp_path):
    frames = [udp(ulyssix(at, A=[value], B=[5.0 + at])) for at, value in enumerate([2.0, 4.0, 6.0])]
    printed = cli("stats", write_capture(tmp_path / "a.pcapng", frames), "--sensors", "--sort", "-mean").stdout
    assert re.search(r"  B .* 5 +7 +6 +1 +1  ulyssix\n  A .* 2 +6 +4 +2 +1  ulyssix", printed)


@pytest.mark.parametrize(("ending", "opening"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_plots_are_written(cli, tmp_path, ending, opening):
    assert cli("plot", SAMPLES / "gpayload.pcapng", "--series", "100", "-w", f"a.{ending}").returncode == 0
    picture = (tmp_path / f"a.{ending}").read_bytes()
    assert picture.startswith(opening)
    assert ending != "svg" or b"INTERMEDIATE" in picture
