"""ALERT2's part of the report finds each planted fault of the radio network, and says nothing of a healthy one."""

import json
from pathlib import Path

import pytest

from sensorshark.decoding import analysis
from sensorshark.reports.survey import Summaries
from sensorshark_layers.alert2.decoder import ReceiverDecoder
from sensorshark_layers.alert2.radio.transmissions import air_time
from sensorshark_layers.core.times import MINUTE, SECOND
from tests.layers.alert2.samples import BARE_LINES, ELPRO_FRAME, FIGURE_4_1, STATUS
from tests.reports.radio import binary_frame, lines
from tests.reports.sites import START, FloodNetwork, Radio, Station
from tests.series.substation import write_frames
from tests.support import NOON, udp

TDMA = ("-o", "alert2.tdma_frame:60")
VIA, BOTH, CHAIN = ((4601,),), ((), (4601,)), ((4603, 4601),)
FOR_GOOD = 99


@pytest.fixture
def report(cli):
    def call(site, *flags):
        path = site.write(Path("site.log")) if isinstance(site, FloodNetwork) else site
        done = cli("report", path, "--format", "json", *flags)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return call


def network(faults=None, seed=1, unrecorded=(), **radio):
    return FloodNetwork(seed, 10, 40, faults or {}, unrecorded, radio=Radio(**radio))


def behind(paths, addresses=(1002, 1005, 1008)):
    return {address: Station(paths=paths) for address in addresses}


def told(found):
    return [(one["severity"], one["source"], one["text"]) for one in found["findings"] if one["subject"] != "total"]


def rows(found, title):
    return [tuple(row.values()) for row in found["tables"][title]]


def log(transmissions):
    Path("site.log").write_text("".join(line.text for line in sorted(transmissions)))
    return Path("site.log")


@pytest.mark.parametrize(
    "radio", [{}, {"has_p_lines": True}, {"jitter": 0.25}, {"unrecorded": [(10, 18)]}], ids=lambda radio: "".join(radio)
)
def test_a_healthy_network_has_no_finding(report, radio):
    stations = behind(VIA) | behind(BOTH, [1003, 1004]) | behind(CHAIN, [1009, 1010])
    stations[1006] = Station(errors=((), (1,), (0, 2), (), (), (5,)))
    found = report(network(stations, **radio), *TDMA)
    assert [one["subject"] for one in found["findings"] if one["subject"] != "recording"] == ["total"]
    places = {row["Transmitter"]: row["Place, s"] for row in found["tables"]["TDMA frame"]}
    planned = {"1001": 0, "1003": 1, "1004": 1.5, "1006": 2.5, "1007": 3, "4601": 50}
    assert places == pytest.approx({sender: second + 0.09 for sender, second in planned.items()}, abs=0.2)


# Repeaters and paths


@pytest.mark.parametrize("has_p_lines", [False, True])
def test_a_dead_repeater_is_one_finding_that_explains_its_stations(report, has_p_lines):
    found = report(network(behind(VIA), down={4601: (30, FOR_GOOD)}, has_p_lines=has_p_lines))
    assert told(found) == [("error", "4601", "repeated nothing for the last 10.2 h; that silenced 1002, 1005 and 1008")]
    assert [one["source"] for one in found["sources"] if one["silences"]] == ["1002", "1005", "1008"]


def test_a_repeater_of_most_stations_is_no_break_in_the_recording(report):
    found = report(network(behind(VIA, range(1002, 1011)), down={4601: (8, 16)}))
    assert [one[:2] for one in told(found)] == [("warning", "4601")]
    assert found["breaks"] == []


def test_a_station_that_failed_by_itself_keeps_its_own_finding(report):
    stations = behind(VIA) | {1003: Station(paths=VIA, silent=(6, FOR_GOOD)), 1004: Station(paths=VIA, silent=(11, 38))}
    found = report(network(stations, down={4601: (11, 17)}))
    assert [one[1] for one in told(found)] == ["1003", "1004", "4601"]
    assert told(found)[2][2] == "repeated nothing for 6.4 h; that silenced 1002, 1005 and 1008"


def test_a_repeater_is_not_blamed_for_stations_that_failed_one_after_another(report):
    stations = {1002: Station(paths=VIA, silent=(10, FOR_GOOD)), 1003: Station(paths=VIA, silent=(30, FOR_GOOD))}
    assert [one[1] for one in told(report(network(stations)))] == ["1002", "1003"]


@pytest.mark.parametrize("dead", [4601, 4603])
def test_of_a_chain_only_the_dead_repeater_is_named(report, dead):
    found = report(network(behind(VIA) | behind(CHAIN, [1009, 1010]), down={dead: (30, FOR_GOOD)}))
    assert [one[:2] for one in told(found)] == [("error", str(dead))]


@pytest.mark.parametrize(("hours", "severity"), [((30, FOR_GOOD), "error"), ((9, 19), "warning")])
def test_a_dead_repeater_is_found_though_its_stations_are_heard_directly(report, hours, severity):
    ((level, source, text),) = told(report(network(behind(BOTH), down={4601: hours})))
    assert (level, source, text.endswith("; 3 stations came by other paths")) == (severity, "4601", True)


def test_one_path_that_stopped_is_found(report):
    found = report(network({1002: Station(paths=BOTH, loses_direct_path=(30, FOR_GOOD))}))
    assert told(found) == [("warning", "1002", "not heard directly for the last 10.8 h; last heard via 4601")]
    direct, relayed = (row for row in rows(found, "Repeater paths") if row[0] == "1002")
    assert (direct[1], direct[3], relayed[1], relayed[3]) == ("direct", 10, "4601", 0)


def test_a_line_with_a_wild_time_hides_no_later_outage(report):
    site = network(behind(BOTH), down={4601: (30, FOR_GOOD)})
    at = next(at for at, line in enumerate(site.lines) if ",1002,1,4601," in line.text)
    site.lines[at] = site.lines[at]._replace(text=site.lines[at].text.replace("2026", "2027", 1))
    assert ("error", "4601") in [one[:2] for one in told(report(site))]


def test_two_receivers_logs_of_one_time_stop_no_path(cli):
    files = [network(behind(paths)).write(Path(f"{len(paths[0])}.log")) for paths in (((),), VIA)]
    findings = json.loads(cli("report", *files, "--format", "json", *TDMA).stdout)["findings"]
    assert [one for one in findings if one["subject"] == "link"] == []


def test_the_window_and_the_filter_choose_what_is_inspected(report):
    site = network(behind(VIA), down={4601: (30, FOR_GOOD)})
    early = report(site, "--until", "2026-06-01 12:00", "-Y", "mant.source == 1002")
    assert (told(early), [row[:3] for row in rows(early, "Repeater paths")]) == ([], [("1002", "4601", 12)])


# Reception


@pytest.mark.parametrize(
    ("errors", "text"),
    [
        (((5,), (0, 7)), "up to 7 symbols of a block corrected in 24 of its last 24 transmissions"),
        (((), (), (), (0, -1)), "blocks failed in"),
    ],
)
def test_a_poor_link_is_laid_to_its_transmitter(report, errors, text):
    stations = behind(VIA) | {4601: Station(errors=errors)}
    site = FloodNetwork(1, 10, 14, stations, radio=Radio(has_p_lines=True))
    (finding,) = (one for one in report(site, "--until", "2026-06-01 07:00")["findings"] if one["subject"] == "link")
    assert (finding["severity"], finding["source"]) == ("warning", "4601")
    assert finding["text"].startswith(text.replace("24", "21"))


def test_a_poor_direct_path_is_no_fault_where_a_repeater_brings_the_station(report):
    found = report(network({1002: Station(paths=BOTH, errors=((6,), (-1,), (0, -1)))}, has_p_lines=True))
    assert [one for one in told(found) if one[1]] == []


@pytest.mark.parametrize(("every", "severity"), [(50, "note"), (10, "warning")])
def test_a_failed_first_block_is_laid_to_no_station(report, every, severity):
    sent = (lines(START + at, [(7, (), FIGURE_4_1)], [-1 if at % every == 5 else 0]) for at in range(100))
    found = report(log(sent))
    assert told(found)[-1:] == [(severity, None, f"the receiver could not correct {100 // every} of 100 transmissions")]


def test_real_lines_give_the_repeaters_noise_and_errors(report):
    # A frame with a failed second block, from the same AL205R as the other lines.
    failed = (
        b"P,0,2026,08,21,16,00,20.092785,24,24,00,18,02,00,70,0F,11,FB,01,11,F9,74,38,4C,05,0A,3F,00,8A,00,C7,22,49,56,0,"
        b"2,C0,00,-1,681,1001"
    )
    Path("real.log").write_bytes(b"\n".join([failed, *BARE_LINES, b""]))
    found = report(Path("real.log"))
    assert rows(found, "Reception") == [("4601", 2, None, None, 38, 0, 0, 1)]
    assert rows(found, "Repeater paths") == [("731", "4601", 1, 0, 0)]


def test_a_weak_station_is_found_by_its_rssi(report):
    frames = [binary_frame(source, None, FIGURE_4_1, rssi) for source, rssi in ((1, -80), (2, -112))] + [ELPRO_FRAME]
    timed = [(NOON + at * 10 * MINUTE, udp(frame)) for at, frame in enumerate(frames * 4)]
    found = report(write_frames(Path("site.pcapng"), timed))
    assert [one for one in told(found) if "clock" not in one[2]] == [("warning", "2", "heard only weakly, at -112 dBm")]
    assert [row[:3] for row in rows(found, "Reception")] == [("1", 4, -80), ("2", 4, -112), ("9999", 4, -108)]


# The TDMA frame


@pytest.mark.parametrize(("size", "coded"), [(22, 82), (54, 180), (350, 1092), (1023, 3110)])
def test_air_time_is_that_of_the_coded_bytes(size, coded):
    """The sizes on the air are from github.com/cdomotor-g/open-ALERT's notes on the AirLink specification."""
    expected = (10 + coded) * 8 / 4800 * SECOND
    assert air_time(size, is_mode_0=True) == pytest.approx(expected, abs=4000)
    assert air_time(size, is_mode_0=False) <= air_time(size, is_mode_0=True)


@pytest.mark.parametrize(
    ("fault", "source", "text"),
    [
        (Station(place=1.1), "1005", "overlaps 1003 in the TDMA frame, at 1.19 s"),
        (Station(place=59.9), "1005", "overlaps 1001 in the TDMA frame, at 59.99 s"),
        (Station(moved=(30, FOR_GOOD), moves_by=10), "1005", "at 2.09 s for the last 9.0 h; heard at 12.09 s"),
        (Station(moved=(30, FOR_GOOD), moves_by=-0.25), "1005", "at 2.09 s for the last 9.0 h; heard at 1.84 s"),
        (Station(moved=(8, 18)), "1005", "out of its TDMA place at 2.09 s for 9.0 h; heard at no steady place"),
    ],
)
def test_a_station_in_the_wrong_place_is_found_only_with_the_option(report, fault, source, text):
    site = network({1005: fault})
    ((severity, blamed, words),) = told(report(site, *TDMA))
    assert (severity, blamed, text in words) == ("warning", source, True), words
    without = report(site)
    assert (told(without), "TDMA frame" in without["tables"]) == ([], False)


def test_a_place_at_the_end_of_the_frame_is_one_place(report):
    found = report(network({1001: Station(place=59.9)}, jitter=0.02), *TDMA)
    ((*_, spread, _, there, heard),) = (row for row in rows(found, "TDMA frame") if row[0] == "1001")
    assert (told(found), spread < 0.021, there) == ([], True, heard)


@pytest.mark.parametrize("has_p_lines", [False, True])
def test_a_repeaters_long_transmission_overlaps_the_next_slot(report, has_p_lines):
    stations = behind(VIA, range(1002, 1011)) | {1001: Station(place=50.4)}
    site = FloodNetwork(1, 10, 12, stations, spread=10, radio=Radio(has_p_lines=has_p_lines))
    assert told(report(site, *TDMA)) == [("warning", "4601", "overlaps 1001 in the TDMA frame, at 50.09 s")]


@pytest.mark.parametrize("clock", [lambda hour: 2 * (hour > 30), lambda hour: hour / 24], ids=["step", "drift"])
def test_the_receivers_clock_is_not_blamed_on_the_stations(report, clock):
    ((severity, source, text),) = told(report(network(clock=clock), *TDMA))
    assert (severity, source, "the receiver's clock" in text) == ("note", None, True)


@pytest.mark.parametrize("paths", [VIA, BOTH])
@pytest.mark.parametrize("spread", [10, 3500])
def test_a_repeater_that_gives_no_path_causes_no_warning(report, paths, spread):
    site = FloodNetwork(1, 10, 14, behind(paths), spread=spread, radio=Radio(has_paths=False))
    assert [one[0] for one in told(report(site, *TDMA))] == ([] if paths is BOTH else ["note"])


def test_a_second_slot_and_the_receivers_own_status_are_no_faults(report):
    def second(at):
        return 30.1 if at % 7 == 3 or at > 56 else 10.1

    sent = [lines(START + 60 * at + second(at), [(1, (), FIGURE_4_1)]) for at in range(62)]
    sent += [lines(START + 60 * at + 20.1, [(2, (), FIGURE_4_1)]) for at in range(62)]
    sent += [lines(START + 60 * at + 20.15, [(4600, (), STATUS)]) for at in range(62)]
    found = report(log(sent), *TDMA)
    assert (told(found), [row[:3] for row in rows(found, "TDMA frame")]) == (
        [],
        [("1", None, 10.1), ("2", None, 20.1), ("1", None, 30.1)],
    )


def test_the_wait_for_a_slot_is_not_laid_to_a_clock_but_more_is(report):
    stations = behind(CHAIN) | {1009: Station(paths=CHAIN, clock_ahead=-300)}
    assert [one[1] for one in told(report(network(stations)))] == ["1009"]


def test_whole_seconds_show_no_overlap(report):
    sent = [lines(START + 60 * at, [(source, (), FIGURE_4_1)]) for at in range(9) for source in (1, 2)]
    ((severity, _, text),) = told(report(log(sent), *TDMA))
    assert (severity, "whole seconds" in text) == ("note", True)


@pytest.mark.parametrize("length", ["15000", "0", "7", "nan", "1min", ""])
def test_a_frame_that_no_ind_could_have_is_refused(cli, length):
    done = cli("report", log([]), "-o", f"alert2.tdma_frame:{length}")
    assert (done.returncode, "expected seconds from 5 to 3600" in done.stderr) == (2, True)


# The hook


def test_the_help_names_the_option_and_all_prints_the_tables(cli):
    assert "-o alert2.tdma_frame:VALUE" in cli("report", "--help").stdout
    path = FloodNetwork(1, 2, 6, radio=Radio(has_p_lines=True)).write(Path("site.log"))
    titles = {"Repeater paths", "Reception", "TDMA frame"}
    assert titles <= set(cli("report", path, "--all", *TDMA).stdout.splitlines())
    assert titles.isdisjoint(cli("report", path, *TDMA).stdout.splitlines())


def test_a_sensor_without_a_label_is_described(cli):
    path = FloodNetwork(1, 4, 6).write(Path("site.log"))
    Path("names.csv").write_text(
        "protocol,source,name,label,low\nalert2,1001,sensor8,,200\nalert2,1002,sensor8,B,200\n"
    )
    text, starter = cli("report", path, "--names", "names.csv").stdout, cli("names", path).stdout
    assert ("1001  sensor8 (battery voltage)" in text, "1002  B  " in text, "sensor0 (rain)" in text) == (True,) * 3
    assert any(row.startswith("alert2,1001,sensor7,,") and row.endswith(",stage") for row in starter.splitlines())
    assert "battery" not in cli("export", path, "-w", "-").stdout


def test_findings_and_tables_show_the_labels_of_devices(report):
    Path("names.csv").write_text("protocol,source,name,label\nalert2,4601,,Ridge\nalert2,1005,,Weir\n")
    site = network(behind(VIA), down={4601: (30, FOR_GOOD)}, has_p_lines=True)
    found = report(site, "--names", "names.csv", *TDMA)
    assert told(found) == [
        ("error", "Ridge", "repeated nothing for the last 10.2 h; that silenced 1002, Weir and 1008")
    ]
    assert ("Weir", "Ridge") in [row[:2] for row in rows(found, "Repeater paths")]
    assert [rows(found, title)[-1][0] for title in ("Reception", "TDMA frame")] == ["Ridge", "Ridge"]


def test_a_report_on_the_way_does_not_change_the_last(report, monkeypatch):
    site, add = network({1001: Station(moved=(30, FOR_GOOD), moves_by=20)}), Summaries.add
    whole = report(site, *TDMA)

    def add_and_report(summaries, batch):
        add(summaries, batch)
        summaries.report()

    monkeypatch.setattr(Summaries, "add", add_and_report)
    assert report(site, *TDMA) == whole


def test_the_report_does_not_depend_on_batches_and_dissects_each_message_once(report, monkeypatch):
    site = network(behind(VIA) | {1001: Station(moved=(8, 18))}, down={4601: (30, FOR_GOOD)}, has_p_lines=True)
    whole, dissect, frames = report(site, *TDMA), ReceiverDecoder.dissect, []

    def counting(decoder, message):
        frames.append(message.frame)
        return dissect(decoder, message)

    monkeypatch.setattr(analysis, "_LAYER_FRAMES", 50)
    monkeypatch.setattr(ReceiverDecoder, "dissect", counting)
    assert report(site, *TDMA) == whole
    assert len(frames) == len(set(frames))
