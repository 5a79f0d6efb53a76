"""Heartbeats, switching and alarms in the events and the report."""

import json
from random import Random

import pytest

from sensorshark.decoding import analysis
from tests.layers.vscp.bus import HEARTBEAT, IDENTITY, REGISTERS, RENAMING, RULE, SWITCHING, TEMPERATURE, write_log
from tests.support import SAMPLES

ON, OFF = SWITCHING
RAISED, CLEARED, RESET = "0C010202#030102", "0C010202#000102", "0C010D02#030102"
NEIGHBOUR = [(second + 0.5, TEMPERATURE.replace("0602#", "0603#")) for second in range(0, 900, 5)]


@pytest.fixture
def run(cli, tmp_path):
    def lines_of(command, timed_lines, *flags):
        log = write_log(tmp_path / "bus.log", timed_lines)
        return [" ".join(line.split()) for line in cli(command, log, "-d", RULE, *flags).stdout.splitlines()]

    return lines_of


def events(run, timed_lines, *flags):
    """The kind, the source, the name and the text of each event."""
    return [line.split(maxsplit=3)[3] for line in run("events", timed_lines, *flags)[2:] if line]


def every(seconds, line, until):
    return [(second, line) for second in range(0, until, seconds)]


def test_switching_and_alarms_are_events_but_their_repeats_are_not(run):
    lines = ["00000202#02", "0C1E0500#000502", ON, ON, OFF, RAISED, RAISED, RESET, "0C140102#0905020007", HEARTBEAT]
    assert events(run, list(enumerate(lines))) == [
        "start 2 came online",
        "control 0 zone5.2 TURNON",
        "switch 2 switch0.zone5.2 is on",
        "switch 2 switch0.zone5.2 on → off",
        "alarm 2 alarm.zone1.2 raised with code 0x03",
        "alarm 2 alarm.zone1.2 cleared",
        "info 2 zone5.2 BUTTON, pressed, 00 07",
    ]


def test_a_password_stays_out_of_the_events(run):
    assert events(run, [(0, "0C1E3100#0005027365637265")]) == ["control 0 zone5.2 SET_SECURITY_PASSWORD"]


def test_a_filter_selects_events_without_changing_them(run):
    assert events(run, [(0, ON), (1, OFF), (2, RAISED)], "-Y", "vscp.type == 4") == [
        "switch 2 switch0.zone5.2 on → off"
    ]


def test_a_names_file_labels_a_switch(run, tmp_path):
    (names := tmp_path / "names.csv").write_text(
        "protocol,source,name,label\nvscp,2,switch0.zone5.2,Pump\nvscp,2,,Cellar\n"
    )
    assert events(run, [(0, ON)], "--names", names) == ["switch Cellar Pump is on"]
    assert not any("never heard" in line for line in run("report", [(0, ON)], "--names", names))


def test_they_add_no_rows_to_an_export(run):
    assert len(run("export", list(enumerate([ON, RAISED, HEARTBEAT, *REGISTERS, TEMPERATURE])), "-w", "-")) == 2


def test_the_report_tells_alarms_and_switching(run):
    report = "\n".join(
        run("report", [(0, RAISED), (5, ON), (6, OFF), (30, CLEARED), (40, "0C010602#010102"), (100, ON)])
    )
    assert "error 2 emergency_stop.zone1.2 00:00:40 raised for the last 60.0 s" in report
    assert "warning 2 alarm.zone1.2 00:00:00 raised with code 0x03 for 30.0 s" in report
    assert "3 switching events; the last: off → on" in report
    assert "no reading to judge" not in report


def test_many_switches_share_a_note(run):
    lines = [f"0C140302#{index:02X}0502" for index in range(8)] + ["0C140402#030502"]
    assert run("report", list(enumerate(lines)))[-1].endswith(
        "9 switching events at 1 source; most at 2 switch3.zone5.2, 2"
    )


@pytest.mark.parametrize("stops_at", [20, 400], ids=["before the heartbeat has a rhythm", "after"])
def test_a_heartbeat_keeps_a_node_from_being_silent(run, stops_at):
    sensor = every(1, TEMPERATURE, stops_at) + NEIGHBOUR
    (without,) = events(run, sensor)
    (with_heartbeat,) = events(run, sensor + every(60, HEARTBEAT, 900))
    assert ("2 is silent" in without, "temperature0 of 2 is overdue" in with_heartbeat) == (True, True)


def test_a_node_that_only_sends_heartbeats_can_fall_silent(run):
    (event,) = events(run, every(30, HEARTBEAT, 300) + NEIGHBOUR)
    assert event.endswith("2 is silent: last heard at 2026-01-01T00:04:30Z, and due every 30.0 s")


def test_a_node_that_still_switches_is_not_silent(run):
    (event,) = events(run, every(30, HEARTBEAT, 300) + every(7, ON, 900) + NEIGHBOUR)[1:]
    assert "heartbeat of 2 is overdue" in event


def test_a_tool_that_stops_polling_is_not_silent(run):
    assert events(run, every(5, REGISTERS[0], 300) + NEIGHBOUR) == []


def test_heartbeats_for_several_zones_at_once(run):
    sent = [(second + zone / 100, f"0C140902#00050{zone}") for second in range(0, 900, 120) for zone in range(6)]
    assert events(run, sent + NEIGHBOUR) == []


def test_the_gaps_between_heartbeats_are_no_losses(run):
    report = "\n".join(run("report", every(5, TEMPERATURE, 100) + every(60, HEARTBEAT, 400)))
    assert ("dropped out" in report, "lost" in report) == (True, False)


def test_a_renamed_node_is_not_blamed(run):
    sent = [*every(5, TEMPERATURE, 300), (300, RENAMING[0]), (300.01, RENAMING[1]), *NEIGHBOUR]
    sent += [(second, TEMPERATURE.replace("0602#", "0609#")) for second in range(305, 900, 5)]
    report = run("report", sent)
    assert (report[1], any(line.endswith("became node 9") for line in report)) == ("Nothing is wrong", True)


def test_a_renamed_node_keeps_its_alarm_and_leaves_no_series_behind(run):
    sent = [*every(5, TEMPERATURE, 300), (100, RAISED), (300, RENAMING[0]), (300.01, RENAMING[1]), *NEIGHBOUR]
    sent += [(400, CLEARED.replace("0202#", "0209#")), *((second, HEARTBEAT) for second in range(500, 900, 30))]
    assert [event for event in events(run, sent) if event.startswith(("alarm", "silence"))] == [
        "alarm 2 alarm.zone1.2 raised with code 0x03",
        "alarm 2 alarm.zone1.2 cleared",
    ]


def test_any_event_counts_for_the_time_that_a_source_is_quiet(run):
    lines = run(
        "stats", [*every(30, HEARTBEAT, 300), *every(20, ON, 900), (900, TEMPERATURE.replace("0602#", "0603#"))]
    )
    assert "vscp 2 0 30.0 s 20.0 s 20.0 s" in lines


def test_a_capture_of_discovery_alone_has_sources(run):
    assert run("report", list(enumerate(IDENTITY)))[:2] == [
        "2 sources, 0 series, 2026-01-01 00:00:00 to 00:00:07 UTC",
        "Nothing is wrong",
    ]


def test_smoke_is_an_alarm_and_motion_is_not(run):
    assert events(run, [(0, "0C020602#000502"), (1, "0C020102#000502")]) == [
        "alarm 2 smoke_sensor0.zone5.2 triggered",
        "info 2 zone5.2 MOTION",
    ]


def test_a_reset_for_all_zones_and_an_emergency_reset_from_another_node(run):
    sent = [RAISED, "0C010203#030102", "0C010602#010102", "0C010D02#00FFFF", "0C010800#0101FF"]
    assert events(run, list(enumerate(sent)))[3:] == [
        "alarm 2 alarm.zone1.2 cleared",
        "alarm 2 emergency_stop.zone1.2 cleared",
    ]


def test_a_rare_heartbeat_is_not_overdue(run):
    assert events(run, every(5, TEMPERATURE, 900) + every(400, HEARTBEAT, 900)) == []


def test_one_burst_shows_no_rhythm(run):
    burst = [(15 + at / 1000, TEMPERATURE) for at in range(8)]
    assert not any("not heard" in line for line in run("report", [(0, ON), *burst]))


@pytest.mark.parametrize("seed", range(3))
def test_no_answer_depends_on_the_size_of_a_batch(run, monkeypatch, seed):
    random = Random(seed)
    sent = every(1, TEMPERATURE, random.randrange(300)) + every(20, HEARTBEAT, random.randrange(600)) + NEIGHBOUR
    sent += [(random.uniform(0, 900), random.choice([ON, OFF, RAISED, CLEARED, *REGISTERS])) for _ in range(60)]
    sent += [(100.1 + at / 100, line) for at, line in enumerate(IDENTITY + REGISTERS + RENAMING)]
    commands = ("events", "report", "stats", "check", "devices")
    whole = [run(command, sent) for command in commands]
    monkeypatch.setattr(analysis, "_LAYER_FRAMES", 7)
    monkeypatch.setattr(analysis, "MOST_FRAMES", 7)
    assert [run(command, sent) for command in commands] == whole


def test_devices_as_of_a_time_and_in_a_file_that_isn_can_read(cli):
    nodes = (SAMPLES / "nodes.log", "-d", RULE)
    early = json.loads(cli("devices", *nodes, "--until", "+30s").stdout)["devices"]
    assert [(one["source"], [state["state"] for state in one["states"]]) for one in early] == [
        ("0", []),
        ("1", []),
        ("2", ["on"]),
    ]
    assert cli("devices", *nodes, "-w", "devices.json").returncode == 0
    assert cli("-r", SAMPLES / "isn.pcapng", "-o", "isn.descriptors:devices.json").returncode == 0


def test_the_page_of_a_report_shows_an_alarm(cli, tmp_path):
    cli("report", SAMPLES / "nodes.log", "-d", RULE, "-w", "report.html")
    assert "raised with code 0x03 for 33.0 s" in (tmp_path / "report.html").read_text()


def test_a_report_warns_of_files_that_overlap(cli, tmp_path):
    logs = [write_log(tmp_path / name, every(5, HEARTBEAT, until)) for name, until in (("a.log", 60), ("b.log", 90))]
    assert "files overlap in time" in cli("report", *logs, "-d", RULE).stderr


def health(run, timed_lines):
    """The findings of a report, and its row for node 2."""
    report = json.loads("".join(run("report", timed_lines, "--format", "json")))
    return report["findings"], next(one for one in report["sources"] if one["source"] == "2")


@pytest.mark.parametrize("phase", [0, 2, 20, 30])
@pytest.mark.parametrize("minutes", [3, 4, 5, 30])
def test_a_heartbeat_and_a_sensor_each_keep_their_own_rhythm(run, phase, minutes):
    sent = every(60, HEARTBEAT, 60 * minutes) + [
        (at + phase, line) for at, line in every(60, TEMPERATURE, 60 * minutes)
    ]
    findings, node = health(run, sent)
    assert (findings, node["every"], bool(node["lost"])) == ([], 60, False)
    assert any(line.startswith(f"vscp 2 {minutes} 60.0 s") for line in run("stats", sent))


@pytest.mark.parametrize("interval", [5, 60])
def test_lost_heartbeats_and_lost_readings_are_both_counted(run, interval):
    heartbeats = [one for at, one in enumerate(every(60, HEARTBEAT, 3600)) if at % 10 != 5]
    readings = [(at + 2, line) for at, line in every(interval, TEMPERATURE, 3600) if at not in (600, 1200, 1260)]
    _, node = health(run, heartbeats + readings)
    assert (node["heard"], node["lost"], node["every"]) == (len(heartbeats + readings), 6 + 3, interval)


def test_devices_reads_files_in_the_order_of_their_times(cli, tmp_path):
    early, late = (write_log(tmp_path / f"{at}.log", [(at, line)]) for at, line in ((0, ON), (600, OFF)))
    (node,) = json.loads(cli("devices", late, early, "-d", RULE).stdout)["devices"]
    assert (node["last_heard"], node["states"][0]["state"]) == ("2026-01-01T00:10:00.000000Z", "off")


def test_a_label_for_node_0_is_not_given_to_a_missing_destination(run, tmp_path):
    (names := tmp_path / "names.csv").write_text("protocol,source,name,label\nvscp,0,,PC\n")
    lines = run("-r", [(0, TEMPERATURE), (1, REGISTERS[0])], "--names", names)
    assert [line.split()[2:4] for line in lines] == [["2", "VSCP"], ["PC", "VSCP"]]


def without(timed_lines, start, end):
    return [(second, line) for second, line in timed_lines if not start <= second < end]


def test_a_slow_sensor_does_not_make_a_dead_node_available(run):
    sent = every(60, HEARTBEAT, 12 * 3600) + [(at + 5, line) for at, line in every(3600, TEMPERATURE, 12 * 3600)]
    _, node = health(run, without(sent, 8 * 3600, 10 * 3600))
    assert node["availability"] == pytest.approx(10 / 12, abs=0.005)


def test_a_node_whose_series_have_dropped_out_before_the_window_is_among_its_sources(run):
    sent = every(60, HEARTBEAT, 6 * 3600) + every(3600, TEMPERATURE, 6 * 3600) + [(8 * 3600, NEIGHBOUR[0][1])]
    report = json.loads("".join(run("report", sent, "--from", "-1h", "--format", "json")))
    assert {one["source"]: one["availability"] for one in report["sources"]} == {"2": 0, "3": 1}


def test_a_heartbeat_keeps_its_interval_however_many_are_lost(run):
    sent = [one for at, one in enumerate(every(60, HEARTBEAT, 3660)) if at % 6 not in (2, 4)]
    _, node = health(run, sent)
    assert (node["every"], node["lost"]) == (60, 20)


def test_a_stated_interval_is_the_measure_of_losses(run, tmp_path):
    (names := tmp_path / "names.csv").write_text("protocol,source,name,every\nvscp,2,temperature0,30s\n")
    assert any(
        "lost 59 of 119 messages" in line for line in run("report", every(60, TEMPERATURE, 3600), "--names", names)
    )


def test_a_longer_interval_from_some_time_on_is_no_loss(run):
    _, node = health(run, every(30, TEMPERATURE, 7200) + without(every(60, TEMPERATURE, 9000), 0, 7200))
    assert (node["every"], node["lost"]) == (30, 0)


def test_the_pauses_between_a_few_bursts_are_no_losses(run):
    _, node = health(run, [(60 * burst + at, TEMPERATURE) for burst in range(3) for at in range(3)])
    assert not node["lost"]


def test_a_node_is_not_late_because_of_a_fast_sensor_that_begins_later(run):
    sent = [(at + 28, line) for at, line in every(60, HEARTBEAT, 900)] + without(every(5, TEMPERATURE, 900), 0, 400)
    assert health(run, sent + NEIGHBOUR)[0] == []


def test_heartbeats_that_come_about_once_a_second_are_timed(run):
    _, node = health(run, [(at * 0.998, HEARTBEAT) for at in range(200) if at % 20 != 10])
    assert node["lost"] == 10
