"""The report finds each planted fault, and says nothing of a healthy site."""

import json
import math
from pathlib import Path

import pytest

from sensorshark.decoding import analysis
from sensorshark_layers.core.times import SECOND
from tests.reports.sites import NAMES, FloodNetwork, Station, flight, write_flight
from tests.series import substation
from tests.support import NOON, SAMPLES, udp


@pytest.fixture
def report(cli):
    def call(site, *flags):
        Path("names.csv").write_text(NAMES)
        files = [site.write(Path("site.log")), "--names", "names.csv"] if isinstance(site, FloodNetwork) else site
        done = cli("report", *files, "--format", "json", *flags)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return call


def faults(found):
    """Return the errors and the warnings, each as its severity, subject, source and series."""
    told = (one for one in found["findings"] if one["severity"] != "note")
    return [(one["severity"], one["subject"], one["source"], one["name"]) for one in told]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("spread", [60, 3500])
def test_a_healthy_network_has_only_its_totals(report, seed, spread):
    network = FloodNetwork(seed, spread=spread, has_ids=bool(seed % 2))
    found = report(network)
    assert [one["subject"] for one in found["findings"]] == ["total"]
    assert {source["availability"] for source in found["sources"]} == {1}
    rain = {str(address): pytest.approx(0.2 * len(tips)) for address, tips in network.tips.items()}
    assert {one["source"]: one["total"] for one in found["totals"]} == rain


@pytest.mark.parametrize(
    ("fault", "finding", "text"),
    [
        (Station(silent=(60, 99)), ("error", "silent", None), "silent for the last 12.6 h; due every 60.0 min"),
        (Station(silent=(10, 20)), ("warning", "silent", None), "silent for 11.0 h; due every 60.0 min"),
        (Station(silent=(2, 99)), ("error", "silent", None), "its peers report every 60.0 min"),
        (Station(silent=(0, 20)), ("warning", "silent", None), "not heard for the first 20.3 h"),
        (Station(without_stage=(50, 99)), ("error", "dropout", "Stage"), "dropped out for the last 22.6 h"),
        (Station(without_stage=(20, 30)), ("warning", "dropout", "Stage"), "dropped out for 11.0 h"),
        (Station(stuck=(40, 99)), ("warning", "stuck", "Stage"), "stuck at 1.5 m for the last 31.0 h"),
        (Station(stuck=(0, 99)), ("warning", "stuck", "Stage"), "always 1.5 m, though it varies at 11 other sources"),
        (Station(flat_battery=(66, 99)), ("error", "limit", "Battery"), "below 11.5 for the last 5.0 h; lowest 10.6 V"),
        (Station(flood=(20, 23)), ("warning", "limit", "Stage"), "above 4 for 3.0 h; peak 4."),
        (Station(clock_ahead=180), ("warning", "clock", None), "clock 3.0 min ahead"),
        (Station(clock_ahead=-180), ("warning", "clock", None), "clock 3.0 min behind"),
        (Station(gains_a_day=-7), ("warning", "clock", None), "behind, losing 7."),
    ],
)
def test_a_planted_fault_is_the_only_one_found(report, fault, finding, text):
    found = report(FloodNetwork(faults={1005: fault}))
    severity, subject, name = finding
    assert faults(found) == [(severity, subject, "1005", name)]
    assert text in found["findings"][0]["text"]


@pytest.mark.parametrize("has_ids", [True, False])
def test_losses_are_found_by_the_ids_or_else_by_the_timing(report, has_ids):
    found = report(
        FloodNetwork(hours=30, faults={1005: Station(loses_every=5)}, has_ids=has_ids), "--until", "2026-06-01 15:00"
    )
    assert faults(found) == [("warning", "loss", "1005", None)]
    assert found["findings"][0]["text"] == "lost 3 of 15 messages; available 80%"


@pytest.mark.parametrize("spread", [60, 3500])
@pytest.mark.parametrize("unrecorded", [[(20, 21)], [(10, 18)], [(10, 15), (50, 52), (60, 66)]])
def test_a_break_in_the_recording_is_not_blamed_on_the_stations(report, spread, unrecorded):
    found = report(FloodNetwork(spread=spread, unrecorded=unrecorded))
    assert faults(found) == [("warning", "recording", None, None)]
    assert len(found["breaks"]) == len(unrecorded)
    assert {(source["availability"], source["lost"]) for source in found["sources"]} == {(1, 0)}


def test_a_station_that_dies_during_a_break_is_still_found(report):
    found = report(FloodNetwork(unrecorded=[(50, 56)], faults={1002: Station(silent=(52, 99))}))
    assert faults(found) == [("error", "silent", "1002", None), ("warning", "recording", None, None)]


def test_a_window_keeps_what_began_before_it_and_leaves_out_what_was_over(report):
    network = FloodNetwork(faults={1002: Station(silent=(20, 99)), 1003: Station(flood=(20, 23), silent=(5, 12))})
    found = report(network, "--from", "-6h")
    assert faults(found) == [("error", "silent", "1002", None)]
    assert [source["source"] for source in found["sources"] if source["availability"] == 0] == ["1002"]


def test_a_filter_chooses_sources_and_a_break_stays_a_break(report):
    network = FloodNetwork(unrecorded=[(10, 18)], faults={1002: Station(flood=(30, 33)), 1003: Station(flood=(30, 33))})
    found = report(network, "-Y", 'reading.source == "1003"')
    assert faults(found) == [("warning", "recording", None, None), ("warning", "limit", "1003", "Stage")]


def test_clocks_that_are_all_off_are_laid_to_the_recorder(report):
    stations = {address: Station(clock_ahead=-120) for address in range(1001, 1012)}
    found = report(FloodNetwork(faults=stations))
    assert faults(found) == [("warning", "clock", "1012", None)]
    assert "most sources' clocks" in found["findings"][1]["text"]


def test_the_report_does_not_depend_on_batches_or_files(report, monkeypatch):
    planted = [Station(silent=(10, 20)), Station(stuck=(9, 40)), Station(loses_every=4), Station(gains_a_day=20)]
    network = FloodNetwork(unrecorded=[(50, 56)], faults=dict(enumerate(planted, 1001)))
    whole = report(network)
    monkeypatch.setattr(analysis, "_LAYER_FRAMES", 7)
    parts = [network.write(Path("b.log"), network.lines[400:]), network.write(Path("a.log"), network.lines[:400])]
    assert report([*parts, "--names", "names.csv"]) == whole


def test_a_flight_names_the_parameters_that_dropped_out_or_stuck(report):
    assert report([flight(Path("good.pcapng"))])["findings"] == []
    path = flight(
        Path("bad.pcapng"),
        missing={"P3": (25, 99), "P4": (10, 15)},
        stuck={"P7": (20, 30), "P8": (0, 10)},
        lost=range(50, 55),
    )
    found = report([path])
    assert [(one["name"], one["text"]) for one in found["findings"]] == [
        ("P3", "dropped out for the last 15.0 s; due every 100 ms"),
        ("P4", "dropped out for 5.1 s; due every 100 ms"),
        ("P7", "stuck at 5 for 9.9 s"),
        (None, "lost 5 of 400 messages; available 98.7%"),
    ]


def test_the_time_between_two_files_of_one_source_is_a_break(report):
    found = report([flight(Path("a.pcapng"), 2, 10), flight(Path("b.pcapng"), 2, 10, start=600)])
    assert faults(found)[0] == ("warning", "recording", None, None)
    assert found["sources"][0]["availability"] == 1


def test_a_refused_control_is_told_once(report):
    (finding,) = report([SAMPLES / "gpayload.pcapng"])["findings"]
    assert (finding["subject"], finding["name"], finding["frame"]) == ("control", "101", 15)


def test_a_command_that_the_capture_ends_on_has_not_failed(cli, report):
    cli("-r", SAMPLES / "gpayload.pcapng", "-c", 14, "-w", "cut.pcapng")
    assert "no response" in cli("events", "cut.pcapng").stdout
    assert report(["cut.pcapng"])["findings"] == []


def test_damaged_frames_share_a_line(report):
    network = FloodNetwork(hours=6)
    lines = [
        line._replace(text=line.text[:-7] + "\n") if at in (3, 9) else line for at, line in enumerate(network.lines)
    ]
    found = report([network.write(Path("site.log"), lines)])
    (damage,) = [one for one in found["findings"] if one["subject"] == "frames"]
    assert (damage["frame"], "in 2 frames, from 1004 and 1010" in damage["text"]) == (4, True)


@pytest.mark.parametrize(("level", "status"), [("error", 0), ("warning", 1), ("note", 1)])
def test_the_text_has_a_line_for_each_finding_and_the_status_serves_a_cron_job(cli, level, status):
    network = FloodNetwork(stations=3, hours=30, faults={1002: Station(silent=(8, 14))})
    done = cli("report", network.write(Path("site.log")), "--fail-on", level)
    assert done.returncode == status
    assert done.stdout.splitlines()[:3] == [
        "3 sources, 9 series, 2026-06-01 00:00 to 2026-06-02 05:38 UTC",
        "0 errors and 1 warning, at 1 of 3 sources",
        "warning  1002                  06-01 07:19  silent for 7.0 h; due every 60.0 min",
    ]


def test_a_window_without_readings_is_an_error(report):
    found = report(FloodNetwork(stations=3, hours=6), "--from", "2026-06-05")
    assert faults(found) == [("error", "recording", None, None)]


def test_one_message_says_nothing_of_a_clock(report):
    network = FloodNetwork(stations=1, hours=6, faults={1001: Station(clock_ahead=-600)})
    assert faults(report([network.write(Path("site.log"), network.lines[:1])])) == []


def test_what_goes_on_beyond_the_window_still_holds_at_its_end(report):
    network = FloodNetwork(stations=4, hours=40, faults={1001: Station(silent=(10, 30)), 1002: Station(flood=(18, 30))})
    found = report(network, "--until", "2026-06-01 20:00")
    assert faults(found) == [("error", "silent", "1001", None), ("error", "limit", "1002", "Stage")]
    assert found["findings"][0]["text"].startswith("silent for the last 11.0 h")


def test_a_series_that_is_no_longer_heard_is_not_said_to_be_beyond_its_limit_now(report):
    found = report(FloodNetwork(stations=4, hours=30, faults={1001: Station(flat_battery=(15, 99), silent=(20, 99))}))
    assert found["findings"][1]["text"] == "below 11.5 when last heard, and for 4.0 h before; lowest 10.6 V"


def test_overlapping_files_get_one_warning_and_not_one_for_each_gauge(report):
    network = FloodNetwork(stations=5, hours=10)
    found = report([network.write(Path("a.log")), network.write(Path("b.log"), network.lines[1:])])
    assert faults(found) == [("warning", "counter", None, None)]


def test_a_window_that_the_recording_does_not_fill_is_an_error(report):
    network = FloodNetwork(stations=3, hours=12, faults={1001: Station(silent=(7, 99))})
    assert faults(report(network, "--until", "2026-06-02"))[0] == ("error", "recording", None, None)
    assert faults(report(network, "--from", "2026-06-02")) == [("error", "recording", None, None)]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([*range(30), *[30] * 60], None),
        ([*[5] * 30, *[6, 9, 7, 9] * 8, *[5] * 60], None),
        ([*[6, 9, 7, 9] * 8, *[7] * 60], ("warning", "stuck at 7 for the last 59.0 s")),
        ([*[6, 9, 7, 9] * 8, *[0] * 60], ("note", "stuck at 0 for the last 59.0 s")),
        ([*(at // 5 for at in range(80)), *[850] * 60], ("warning", "stuck at 850 for the last 59.0 s")),
        ([1, 2, 3, math.nan, math.nan, 4, 5], ("warning", "NaN for 2.0 s")),
        ([1, 2, 3, math.inf, math.inf], ("error", "Infinity for the last 1.0 s")),
    ],
    ids=["held", "back at rest", "frozen", "switched off", "leapt", "NaN", "infinite"],
)
def test_a_stuck_or_failed_sensor_is_told_from_one_at_rest(report, values, expected):
    path = write_flight(Path("run.pcapng"), ({"X": float(value)} for value in values), NOON, SECOND)
    assert [(one["severity"], one["text"]) for one in report([path])["findings"]] == ([expected] if expected else [])


def _substation(*sections):
    """Return the flags that read a capture of these sections, each with its second and whether it is a command."""
    frames = [(NOON + second * SECOND, udp(data, reply=is_command)) for second, is_command, data in sections]
    return [substation.write_frames(Path("site.pcapng"), sorted(frames)), *substation.OPTIONS]


def test_a_flagged_sensor_and_a_command_that_timed_out_are_found(report):
    def section(operation, item):
        return bytes([operation]) + item

    oil = (substation.data_object(200, at, substation.FAILURE * (at >= 20)) for at in range(30))
    reports = [(60 * at, False, section(0, item)) for at, item in enumerate(oil)]
    found = report(_substation(*reports, (90, True, section(2, substation.position(True)))))
    assert [(one["severity"], one["name"], one["text"]) for one in found["findings"]] == [
        ("error", "200", "flagged FAILURE for the last 9.0 min"),
        ("warning", "100", "Operate ON: no response"),
    ]


def test_the_calm_after_a_storm_is_no_dropout(report):
    timed, storm = range(0, 6 * 86_400, 43_200), range(180_000, 200_000, 300)
    reports = [(at, False, b"\0" + substation.data_object(200, at % 997)) for at in (*timed, *storm)]
    assert faults(report(_substation(*reports))) == []


def test_a_faulty_formula_is_refused_before_any_verdict_or_else_remarked_on(cli):
    path = flight(Path("run.pcapng"), 2, 3)
    Path("n.csv").write_text("protocol,source,name,formula\nulyssix,*,Split,P0 - P9\n")
    done = cli("report", path, "--names", "n.csv")
    assert (done.returncode, done.stdout) == (2, "")
    Path("n.csv").write_text("protocol,source,name,label,formula\nulyssix,*,Split,Gap,P0 - P9\n")
    assert "P9" in cli("report", path, "--names", "n.csv").stderr


def test_what_was_not_yet_overdue_at_the_end_of_a_window_is_no_finding(report):
    network = FloodNetwork(stations=4, hours=30, faults={1001: Station(silent=(10, 25))})
    assert faults(report(network, "--until", "2026-06-01 09:50")) == []
    runs = [flight(Path("a.pcapng"), 2, 10), flight(Path("b.pcapng"), 2, 10, start=600)]
    assert faults(report(runs, "--until", "+10s")) == []
