"""Formulas and tables of the names file. Expected values are worked out by hand, or from what was simulated."""

import csv
import io
import random
import re
import tempfile
from concurrent.futures import Future
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sensorshark
from sensorshark.archive import export
from sensorshark.archive.lead_in import Reach
from sensorshark.archive.task import ArchivePlan, run_task
from sensorshark.archive.workers import Workers
from sensorshark.capture.fed import FedCapture
from sensorshark.capture.records import Interface, LinkType
from sensorshark.decoding import analysis
from sensorshark.decoding.analysis import Analysis
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.formats import registry
from sensorshark.formats.choices import Choices
from sensorshark.readings.names_file import read_names
from sensorshark.reports.exporting import Shape
from sensorshark_layers.core.times import SECOND
from sensorshark_layers.ulyssix import PacketTime, Ulyssix, UlyssixParameter
from tests.series import substation
from tests.series.substation import FAILURE, data_object
from tests.support import NOON, udp, write_capture

HEADER = ("protocol", "source", "name", "formula", "table", "label", "scale", "high", "every")
SPLIT = ("Split", "L - R")


def names(*rows, protocol="ulyssix", delimiter=","):
    """Write rows that begin with the name and the formula, and return the flag that applies them."""
    with Path("names.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows([HEADER, *((protocol, "*", *row) for row in rows)])
    return ["--names", "names.csv"]


def packet(counter, second, values):
    parameters = [UlyssixParameter(samples=[float(value)]) for value in values.values()]
    time = PacketTime(60, 12, *divmod(second, 60))
    return udp(Ulyssix(counter=counter, timestamp=time, named=1, names=list(values), parameters=parameters))


def flight(*packets, path="flight.pcapng", first=0, step=SECOND):
    """Write packets that are each a second and the value of some parameters. They are captured `step` apart."""
    frames = [packet(counter, *one) for counter, one in enumerate(packets, first)]
    return write_capture(Path(path), frames, step=step, start=NOON + first * step)


def derived(cli, *arguments, name="Split"):
    """Return the second and the value of each reading of a series."""
    done = cli("export", *arguments, "-w", "-")
    assert done.returncode == 0, done.stderr
    rows = (row for row in csv.DictReader(io.StringIO(done.stdout)) if row["name"] == name)
    return [
        (int(row["time"][14:16]) * 60 + int(row["time"][17:19]), row["value"] and float(row["value"])) for row in rows
    ]


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("L-R", 5),
        ("L \u2013 R", 5),
        ("=(L + R) / 2", 6.5),
        ("{L + R} / 2", 6.5),
        ("L - R - 1", 4),
        ("-R^2 + L*2", 2),
        ("2 ^ -1 * R", 2),
        ("sqrt(L) + abs(R \u2212 L) % 3", 5),
        ("ln(exp(R))", 4),
        ("[Oil 2] - 0.1", 0.2),
        ('L * "Oil 2"', 2.7),
        ("Oil 2", 0.3),
        ("L / (R - 4)", ""),
        ("1 / (L / (R - 4))", ""),
        ("sqrt(R - L) ^ 0", ""),
    ],
)
def test_arithmetic(cli, formula, value):
    capture = flight((0, {"L": 9, "R": 4, "Oil 2": 0.3}))
    assert derived(cli, capture, *names(("Split", formula), ("Oil 2",))) == [(0, value)]


def test_a_formula_uses_calibrated_values_labels_and_other_formulas(cli):
    rows = [("Twice", "Split * 2"), ("Split", "Left - R"), ("L", "", "", "Left", 10), ("R", "", "", "Right", 2)]
    assert derived(cli, flight((0, {"L": 9, "R": 4})), *names(*rows), name="Twice") == [(0, 164)]


@pytest.mark.parametrize(
    ("table", "delimiter"), [("0=0;1=10;2=40", ","), ("2 = 40; 1 = 10; 0 = 0;", ","), ("0=0;0,5=5;1=10;2=40,0", ";")]
)
def test_a_table_goes_by_straight_lines_and_ends_at_its_ends(cli, table, delimiter):
    capture = flight(*enumerate({"Stage": stage} for stage in (-0.5, 0, 0.5, 1.5, 2, 2.5)))
    found = derived(cli, capture, *names(("Split", "Stage", table), delimiter=delimiter))
    assert [value for _, value in found] == ["", 0, 5, 25, 40, ""]


def test_each_time_has_one_value_though_its_readings_come_apart(cli):
    capture = flight((0, {"L": 10}), (0, {"R": 1}), (1, {"R": 2}), (2, {"L": 30}), (1, {"L": 20}), (2, {"R": 3}))
    assert derived(cli, capture, *names(SPLIT)) == [(0, 9), (1, 18), (2, 27)]


def test_a_slower_series_is_held_until_it_has_missed_its_intervals(cli):
    sent = {2: 100, 4: 200, 6: 300, 20: 400}
    capture = flight(*((at, {"L": at} | ({"R": sent[at]} if at in sent else {})) for at in range(21)))
    held = {2: 100, 3: 100, 4: 200, 5: 200, **dict.fromkeys(range(6, 14), 300), 20: 400}
    assert derived(cli, capture, *names(SPLIT)) == [(at, at - value) for at, value in held.items()]
    stated = names(SPLIT, ("R", "", "", "", "", "", "500ms"))
    assert [at for at, _ in derived(cli, capture, *stated)] == [2, 3, 4, 5, 6, 7, 20]


def test_a_reading_without_a_number_ends_the_hold(cli):
    capture = flight((0, {"L": 1, "R": 1}), (1, {"L": 2, "R": "nan"}), (2, {"L": 3}), (3, {"L": 4, "R": 1}))
    assert derived(cli, capture, *names(SPLIT)) == [(0, 0), (3, 3)]


def test_a_reading_that_is_flagged_invalid_ends_the_hold(cli):
    slow = {0: data_object(2, 1), 2: data_object(2, 1, FAILURE), 4: data_object(2, 2)}
    reports = [data_object(1, 10) + slow.get(at, b"") for at in range(6)]
    capture = [substation.write_reports(Path("station"), reports, SECOND), *substation.OPTIONS]
    flags = names(("Split", "[1] - [2]"), protocol="gpayload")
    assert derived(cli, *capture, *flags) == [(0, 9), (1, 9), (4, 8), (5, 8)]


def test_readings_that_do_not_count_give_nothing(cli):
    site = substation.Substation(3)
    capture = [substation.write_frames(Path("station"), site.frames), *substation.OPTIONS]
    (oil,) = (line.split(",")[2] for line in substation.NAMES.splitlines() if ",Oil" in line)
    flags = names(("Split", f"[{oil}] + 1"), protocol="gpayload")
    assert sorted(value - 1 for _, value in derived(cli, *capture, *flags)) == pytest.approx(sorted(site.oil))


def test_a_derived_series_is_like_any_other(cli):
    capture = [flight(*enumerate({"L": left, "R": 1} for left in (2, 3, 9, 4))), *names((*SPLIT, "", "", "", 5))]
    assert re.search(r"limit .* Split .*peak 8", cli("events", *capture).stdout)
    assert re.search(r"Split .*above 5", cli("report", *capture).stdout)
    for chosen in ("reading.name == Split and reading.value > 7", "expert.code == reading.limit"):
        assert cli("-r", *capture, "-Y", chosen, "-T", "fields", "-e", "reading.value").stdout == "9,1,8\n"
    assert "Split: 8" in cli("-r", *capture, "-V").stdout
    assert cli("plot", *capture, "--series", "Split", "-w", "split.svg").returncode == 0
    with sensorshark.open_capture(capture[0], names="names.csv") as opened:
        assert [opened.readings("reading.name == Split")["value"].to_list() for _ in range(2)] == [[1, 2, 8, 3]] * 2


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([("Split", "L - Right")], "row 2: unknown name 'Right' in the formula"),
        ([("Split", "l - R")], "unknown name 'l' in the formula; did you mean L?"),
        ([("A", "B + L"), ("B", "A")], "cycle: A uses B uses A"),
        ([("A", "A + 1")], "cycle: A uses A"),
        ([("Split", "L -")], "character 4: it ends too early"),
        ([("Split", "(L - R")], "')' is missing"),
        ([("Split", "__import__('os')")], "bad formula"),
        ([("Split", "sin(L)")], "no function 'sin'"),
        ([("Split", "100")], "as in [100]"),
        ([("Split", "L * 1,000")], "thousands separator"),
        ([("Split", "-" * 3000 + "L")], "nested deeper"),
        ([("Split", "L", "0=0")], "at least two points"),
        ([("Split", "L", "0=0;2=1;1=5;3=9")], "2 and 1 out of order"),
        ([("Split", "L", "0=0;1")], "should be like"),
        ([SPLIT, ("Split", "R - L")], "row 3: the formula is given differently in names.csv, row 2"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_fault_is_refused_with_its_row(cli, rows, cause):
    done = cli("export", flight((0, {"L": 9, "R": 4})), *names(*rows), "-w", "out.csv")
    assert (done.returncode, Path("out.csv").exists()) == (2, False)
    assert cause in done.stderr


def test_a_listed_series_may_be_absent(cli):
    done = cli("export", flight((0, {"L": 9})), *names(SPLIT, ("R",)), "-w", "-")
    assert done.returncode == 0
    assert "row 2 (ulyssix * Split) gave no values: R had no readings" in done.stderr


@pytest.mark.parametrize(
    "rows",
    [
        [("L", "raw * 0.01", "Table 4", "Left", 0.01)],
        [("L", "L * 2"), ("Gone", "y = 2x (see manual)")],
        [("L", "R * 2"), ("R", "L / 2")],
        [("l", "R * 2", "0=0;9=1")],
        [("Late", "L * R")],
        [("Gone", "L * 2", "", "", 2)],
        [("Gone", "see the manual"), ("Other", "x + (", "", "Label")],
        [("L", "", "0=0;9=1"), ("R", "#REF!", "#N/A")],
        [("L", "one"), ("L", "other")],
        [("Gone", "V = raw/10")],
        [("Gone", "0.5x + 1")],
        [("L", "C * 2", "", "", 2), ("Gone", "C * 3")],
    ],
    ids=range(12),
)
def test_notes_under_these_titles_change_nothing(cli, rows):
    capture = flight((0, {"L": 9, "R": 4}), (1, {"Late": 7}))
    noted = cli("export", capture, *names(*rows), "-w", "-")
    plain = cli("export", capture, *names(*((row[0], "", "", *row[3:]) for row in rows)), "-w", "-")
    assert (noted.returncode, noted.stdout) == (0, plain.stdout)


def test_a_formula_uses_a_measured_series_rather_than_the_note_on_it(cli):
    flags = names(SPLIT, ("L", "raw * 2"), ("R", "R / 10"))
    assert derived(cli, flight((0, {"L": 9, "R": 4})), *flags) == [(0, 5)]


def test_a_table_without_a_formula_gets_a_warning(cli):
    assert "taken for a note" in cli("stats", flight((0, {"L": 9})), *names(("L", "", "0=0;9=1"))).stderr


# The laws


def traffic(seed, with_clock_step):
    """Return packets of a fast and a slow parameter with losses, repeats and swaps. The slow one dies for a while."""
    chance, packets = random.Random(seed), []
    for at in range(150):
        second = at + 40 if at < 110 or not with_clock_step else at
        sent = [{"L": at}] + ([{"R": 1000 * at}] if at % 3 == 0 and not 50 < at < 80 else [])
        for values in [sent[0] | sent[-1]] if chance.random() < 0.3 else sent:
            packets += [(second, values)] * chance.choices([0, 1, 2], [1, 20, 1])[0]
    for at in chance.sample(range(len(packets) - 1), 20):
        packets[at : at + 2] = packets[at + 1], packets[at]
    return packets


def in_files(packets, shares):
    folder, edges = tempfile.mkdtemp(dir="."), sorted({0, len(packets), *(int(one * len(packets)) for one in shares)})
    return [flight(*packets[start:stop], path=f"{folder}/{start:04}", first=start) for start, stop in pairwise(edges)]


seeds, shares = st.integers(0, 10**6), st.lists(st.floats(0.05, 0.95), min_size=1, max_size=4)


@settings(max_examples=4)
@given(seed=seeds, batch=st.sampled_from([1, 3, 20]), shares=shares, with_clock_step=st.booleans())
def test_no_value_depends_on_batches_cuts_or_the_order_of_files(cli, seed, batch, shares, with_clock_step):
    packets, flags = traffic(seed, with_clock_step), names((*SPLIT, "", "", "", -30_000))
    whole, parts = flight(*packets), in_files(packets, shares)
    values, events = derived(cli, whole, *flags), cli("events", whole, *flags).stdout
    assert cli("events", *reversed(parts), *flags).stdout == events
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(analysis, "_LAYER_FRAMES", batch)
        patch.setattr(analysis, "MOST_FRAMES", batch)
        assert derived(cli, *parts, *flags) == values


@settings(max_examples=6)
@given(seed=seeds, edge=st.integers(41, 189))
def test_values_are_true_and_no_window_or_filter_changes_one(cli, seed, edge):
    packets = traffic(seed, with_clock_step=False)
    capture = [flight(*packets), *names(SPLIT)]
    whole = sorted(derived(cli, *capture))
    left, right = ({at: values[name] for at, values in packets if name in values} for name in "LR")
    assert all(before[0] < after[0] for before, after in pairwise(whole))
    assert {at for at, _ in whole} >= left.keys() & right.keys()
    for at, value in whole:
        last_left, last_right = (max(time for time in sent if time <= at) for sent in (left, right))
        assert value == left[last_left] - right[last_right]
        assert not 112 < at < 120  # the slow parameter has long been dead
    time = f"2026-03-01 12:{edge // 60:02}:{edge % 60:02}"
    halves = [derived(cli, *capture, flag, time, "-Y", "reading.name == Split") for flag in ("--until", "--from")]
    assert sorted(halves[0] + halves[1]) == whole


class InThisProcess(Workers):
    count = 2

    def submit(self, task):
        future = Future()
        future.set_result(run_task(task))
        return future

    def close(self):
        pass


def test_an_archives_workers_derive_what_one_pass_does(cli, monkeypatch):
    monkeypatch.setattr(export, "REACHES", (Reach(frames=2), *export.REACHES[1:]))
    monkeypatch.setattr(analysis, "_LAYER_FRAMES", 8)
    monkeypatch.setattr(analysis, "MOST_FRAMES", 8)
    monkeypatch.setattr(registry, "needs_routes", registry.needs_routes)  # a task changes it
    reports = (b"\0" + data_object(1, at) + (data_object(2, at) if at % 10 == 0 else b"") for at in range(100))
    frames = [(NOON + at * 20 * SECOND, udp(report)) for at, report in enumerate(reports)]
    edges = [0, 15, 35, 55, 75, 100]
    parts = [substation.write_frames(Path(f"{start:02}"), frames[start:stop]) for start, stop in pairwise(edges)]
    flags = [*substation.OPTIONS, *names(("Split", "[1] - [2]"), protocol="gpayload")]
    choices = Choices.parse(substation.OPTIONS[5:], substation.OPTIONS[1:4:2])
    plan = ArchivePlan(Path("set").resolve(), choices, read_names(Path("names.csv")), "", Shape())
    for inputs in (list(map(str, parts[:-1])), list(map(str, parts))):
        run = export.ArchiveExport(plan, inputs, inputs, InThisProcess())
        run.run(lambda _: None)
        assert run.failures == []
        cli("export", *inputs, *flags, "-w", "whole.parquet")
        rows = pl.read_parquet("set/*.parquet").sort("file", maintain_order=True).drop("file")
        assert rows.equals(pl.read_parquet("whole.parquet"))
    assert run.kept
    assert rows.filter(name="Split")["value"].to_list() == [at % 10 for at in range(100)]


def test_a_live_capture_does_not_wait_for_the_horizon(monkeypatch):
    monkeypatch.setattr(analysis, "_PATIENCE_SECONDS", 0)
    names(SPLIT)
    with FedCapture("live") as capture, closing(Analysis(capture, names=read_names(Path("names.csv")))) as live:
        cursor = DisplayFilter().cursor(live, prompt=True)
        for second, values in enumerate([{"L": 9, "R": 4}, {"L": 8}]):
            capture.add(
                Interface(LinkType.ETHERNET), (NOON + second * SECOND) * 1000, packet(second, second, values), None
            )
            while live.advance():
                pass
            batch = next(filter(None, (cursor.next_batch() for _ in range(100))))
            assert batch.readings.value[-1] == values["L"] - 4
