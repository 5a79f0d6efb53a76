"""`sensorshark plot`: the order of strips, shared axes, overlaid files and fonts."""

from random import Random

import pytest
from matplotlib import font_manager

from sensorshark.reports import picture
from sensorshark.reports.runs import short_names
from sensorshark_layers.core.times import DAY, HOUR, SECOND
from tests.reports.sites import write_flight
from tests.support import NOON, SAMPLES, udp, ulyssix, write_capture

RUNS = [SAMPLES / "site" / f"run{run}.pcapng.gz" for run in (1, 2)]
IGNITION = 'reading.name == "Throttle" and reading.value > 0'


@pytest.fixture
def plot(cli, monkeypatch):
    """Runs the command, and returns what it was to draw and what it said."""
    plots = []
    monkeypatch.setattr(picture, "write_picture", lambda drawn, *_: plots.append(drawn))

    def run(*arguments):
        done = cli("plot", *arguments, "-w", "a.png")
        assert done.returncode == 0, done.stderr
        return plots[-1], done.stderr

    return run


def flight(path, start, count=10, **courses):
    """A packet each second, with a function of the second for each parameter."""
    packets = [{name: float(course(second)) for name, course in courses.items()} for second in range(count)]
    return write_flight(path, packets, start, SECOND)


def seconds(trace):
    return ((trace.outline.points.time - trace.zero) / SECOND).tolist()


def test_strips_follow_the_order_of_the_patterns(plot):
    drawn, _ = plot(RUNS[0], "--series", "Throttle", "--series", "EGT_R", "--series", "EGT*")
    assert [trace.outline.key[2] for trace in drawn.traces] == ["Throttle", "EGT_R", "EGT_L"]


def test_series_of_one_unit_share_an_axis(plot, tmp_path):
    (tmp_path / "names.csv").write_text("protocol,source,name,unit\nulyssix,*,A,°C\nulyssix,*,B,bar\nulyssix,*,C,°C\n")
    path = flight(tmp_path / "a.pcapng", NOON, A=float, B=float, C=float)
    drawn, _ = plot(path, "--names", tmp_path / "names.csv", "--share-axes")
    assert [[trace.label for trace in strip.traces] for strip in drawn.strips] == [["A", "C"], [""]]
    assert [strip.title.partition(" (")[0] for strip in drawn.strips] == ["[°C]", "B [bar]"]


def test_a_strip_of_series_without_a_unit_says_so(plot, tmp_path):
    drawn, _ = plot(flight(tmp_path / "a.pcapng", NOON, A=float, B=float), "--share-axes")
    assert [strip.title.partition(" (")[0] for strip in drawn.strips] == ["No unit"]


def test_states_share_no_axis_and_a_strip_has_at_most_nine_lines(plot):
    drawn, _ = plot(SAMPLES / "gpayload.pcapng", "--share-axes")
    assert {len(strip.traces) for strip in drawn.strips if any(one.outline.is_state for one in strip.traces)} == {1}
    drawn, _ = plot(RUNS[0], "--series", "SG00*", "--series", "SG010", "--share-axes")
    assert [len(strip.traces) for strip in drawn.strips] == [9, 1]


def test_files_far_apart_are_overlaid_unless_that_is_refused(plot, tmp_path):
    old, new = (flight(tmp_path / f"{name}.pcapng", NOON + days * DAY, EGT=float) for days, name in enumerate("ab"))
    drawn, said = plot(new, old)
    assert "overlaid from their starts" in said
    assert [(trace.label, seconds(trace)) for trace in drawn.traces] == [(name, list(range(10))) for name in "ab"]
    assert plot(old, new, "--no-overlay")[0].window == (NOON, NOON + DAY + 9 * SECOND)


def test_files_that_follow_on_keep_the_time_of_day(plot, tmp_path):
    files = [flight(tmp_path / f"{part}.pcapng", NOON + part * 20 * SECOND, EGT=float) for part in range(2)]
    assert plot(*files)[0].window == (NOON, NOON + 29 * SECOND)
    assert plot(*files, "--overlay")[0].window == (0, 9 * SECOND)


def test_the_runs_are_aligned_at_ignition_and_the_planted_differences_are_found(plot):
    drawn, said = plot(*RUNS, "--align", IGNITION)
    assert "differ in 3 of 200 series" in said
    remarks = {strip.traces[0].outline.key[2]: strip.remark for strip in drawn.strips}
    assert list(remarks) == ["SG117", "SG042", "EGT_L"]
    assert remarks["SG117"] == "run2 has 38 fewer readings"  # twice a second from 41 s to 60 s
    assert remarks["SG042"] == "run2 has 16 fewer readings"  # from 20 s to 28 s
    assert remarks["EGT_L"].startswith("run2 averages 2")  # 30 degrees more at full power
    assert [seconds(trace)[0] for trace in drawn.strips[2].traces] == [-10.5, -16.5]


@pytest.mark.parametrize("event", ['reading.name == "EGT" and reading.value > 2', "udp.port == 7", ""])
def test_a_device_whose_clock_is_far_from_that_of_the_capture_is_aligned(plot, tmp_path, event):
    frames = [udp(ulyssix(second, EGT=[float(second)])) for second in range(6)]
    frames[2] = udp(b"trigger", port=7)
    files = [write_capture(tmp_path / f"{n}.pcapng", frames, step=SECOND, start=NOON + n * 5 * HOUR) for n in (1, 2)]
    first = {"r": -3, "u": -2, "": 0}[event[:1]]
    assert [seconds(trace)[0] for trace in plot(*files, "--align", event)[0].traces] == [first, first]


def test_noise_is_no_difference_but_a_spike_and_a_missing_series_are(plot, tmp_path):
    random = Random(1)
    noisy = {f"N{number}": lambda _: random.gauss(0, 1) for number in range(20)}
    old = flight(tmp_path / "old.pcapng", NOON, 100, Gone=float, Spiky=lambda second: second % 2, **noisy)
    new = flight(tmp_path / "new.pcapng", NOON, 100, Spiky=lambda second: 9 if second == 50 else second % 2, **noisy)
    drawn, _ = plot(old, new, "--overlay")
    assert [strip.remark for strip in drawn.strips] == ["new has no values", "new reaches 9"]


def test_what_cannot_be_overlaid_is_refused(cli):
    for arguments, cause in (
        ([*RUNS, "--align", "udp.port == 1"], "run1.pcapng.gz has no frame that matches udp.port == 1"),
        ([*RUNS * 4, "--overlay"], "at most 6 files"),
        ([*RUNS, "--align", "udp", "--no-overlay"], "does not go with"),
    ):
        done = cli("plot", *arguments, "-w", "a.png")
        assert done.returncode
        assert cause in done.stderr


def test_the_legend_of_a_picture_names_the_files(cli, tmp_path):
    assert cli("plot", *RUNS, "--series", "EGT_L", "-w", "a.svg").returncode == 0
    drawing = (tmp_path / "a.svg").read_text()
    assert all(f"<!-- {text}" in drawing for text in ("run1", "run2", "Time from each file"))


def test_names_in_a_legend_are_as_short_as_tells_the_files_apart():
    assert short_names(["x/a.pcapng.gz", "y/b.log"]) == ["a", "b"]
    assert short_names(["a.1.log", "a.2.log"]) == ["a.1.log", "a.2.log"]
    assert [name[:3] for name in short_names(["/d/mon/a.log", "/d/tue/a.log"])] == ["mon", "tue"]


@pytest.mark.parametrize(("ending", "advice"), [("png", "they are boxes"), ("svg", "whatever shows it")])
def test_letters_that_no_font_has_get_a_warning(cli, tmp_path, monkeypatch, ending, advice):
    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    path = write_capture(tmp_path / "a.pcapng", [udp(ulyssix())])
    (tmp_path / "names.csv").write_text("protocol,source,name,label,unit\nulyssix,*,EGT,温度 น้ำ,°C\n")
    done = cli("plot", path, "--names", tmp_path / "names.csv", "-w", f"a.{ending}")
    assert "no installed font has the letters 温 度 น" in done.stderr
    assert advice in done.stderr
    assert "°" not in done.stderr


def test_an_installed_font_supplies_the_letters_that_are_lacking(monkeypatch):
    from sensorshark.reports.fonts import families_for

    stix = font_manager.findfont("STIXGeneral")  # it comes with matplotlib, and has the letters of mathematics
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [__file__, stix])
    assert families_for("é𝔄温") == (["DejaVu Sans", "STIXGeneral"], "温")
