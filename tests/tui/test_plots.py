"""The plot view: its ticks, shared axes, overlaid files, and its span as the window."""

import re
import shutil
from random import Random

import numpy as np
import pytest

from sensorshark.decoding.analysis import open_file
from sensorshark.tui.screens.plot import PlotView
from sensorshark.tui.widgets.strips import _levels
from sensorshark_layers.core.times import DAY, HOUR, SECOND
from tests.reports.sites import write_flight
from tests.support import NOON, SAMPLES, udp, ulyssix, write_capture

SMALL = (80, 24)
RUNS = [SAMPLES / "site" / f"run{run}.pcapng.gz" for run in (1, 2)]


def ramp(path, start=NOON, ignition=0):
    """Forty seconds, in which EGT rises by ten degrees a second from the ignition on."""
    packets = [{"EGT": 10.0 * max(second - ignition, 0), "Oil": 5.0, "Speed": 7.0} for second in range(41)]
    return write_flight(path, packets, start, SECOND)


def exported(path):
    return [line.split(",") for line in path.read_text().splitlines()[1:]]


def test_ticks_are_round_and_enclose_the_values():
    assert _levels(np.array([866.13, 923.67]), False, 9) == [860, 880, 900, 920, 940]
    assert _levels(np.array([0.1, 0.3]), False, 5) == [0.1, 0.2, 0.3]
    random = Random(1)
    for _ in range(500):
        low = random.uniform(-1, 1) * 10 ** random.randint(-320, 99)
        high, height = low + abs(low) * 10 ** random.uniform(-17, 2), random.randint(2, 50)
        levels = _levels(np.array([low, high]), False, height)
        assert levels[0] <= low <= high <= levels[-1]
        assert len(levels) <= height
        assert levels[-1] - levels[0] <= 2 * (high - low)


async def test_lines_that_share_an_axis_carry_their_digits_without_colour(tui, tmp_path, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    async with tui(ramp(tmp_path / "a.pcapng"), SMALL) as user:
        await user.press("s", see="Speed")
        await user.press("space", "space", "enter", see="EGT .* 400")
        await user.press("u", see="▶1 EGT: 400 +2 Oil: 5")
        await user.see("(?s)[⠁-⣿]1[⠁-⣿].*[⠁-⣿]2[⠁-⣿]")
        await user.press("down", see="▶2 Oil")


async def test_two_runs_that_were_opened_together_are_compared(tui):
    async with tui(open_file(RUNS), SMALL) as user:
        await user.until(lambda: user.panes.frame)
        await user.press("s", see="EGT_L")
        await user.press("enter", see=r"▶1 run1: \d+ +2 run2: \d+")
        await user.press("c", see="5 of 200 series differ")
        await user.see("(?s)SG117.*run2 has 38 fewer readings")
        await user.press("down", "down", see=r"Throttle \S+ ▶1 run1: 100")  # no filter is offered until it is drawn
        await user.press("a", see='"Throttle" and reading.value > 0')
        await user.press("enter", see="(?s)3 of 200 series differ.*EGT_L.*run2 averages 20 higher")
        await user.press("c", see=r"(?s)^(?!.*differ).*EGT_L \S+ ▶1 run1: \d")
        await user.press("down", "home", see="frame 1 of run2")
        await user.press("enter")
        await user.at_frame(121)


async def test_a_file_is_added_and_aligned_and_stays_for_the_next_plot(tui, tmp_path):
    old = ramp(tmp_path / "old.pcapng", ignition=3)
    async with tui(ramp(tmp_path / "new.pcapng", NOON + DAY, ignition=9), SMALL) as user:
        await user.press("s", see="Speed")
        await user.press("enter", see="EGT .* 310")
        await user.press("O", see="Add a file")
        await user.press(*old.name, "enter", see="1 old: 370 +.2 new: 310")
        await user.press("a", see='reading.name == "EGT" and reading.value > 0')
        await user.press("enter", see="1 old: 310 +.2 new: 310")
        await user.press("a", see='(?s)Align at.*"EGT" and reading.value > 0')
        await user.press("escape", "up", "enter", see="The packet list does not")
        await user.press("escape", see="Speed")
        await user.press("down", "enter", see="Oil .*1 old: 5 +.2 new: 5")
        await user.press("a", see='(?s)Align at.*"Oil" and reading.value > 5.*Now: reading.name == "EGT"')
        await user.answer("udp.port == 1", see="No frame of old matches")
        await user.see("from the start of each file")
        await user.press("O", see="(?s)Oil [^:]* 5 .*UTC")


@pytest.mark.parametrize(("name", "cause"), [("a.pcapng", "in the plot already"), ("notes.txt", "notes.txt")])
async def test_a_file_that_cannot_be_added_leaves_the_plot_as_it_is(tui, tmp_path, name, cause):
    shutil.copy(__file__, tmp_path / "notes.txt")
    async with tui(ramp(tmp_path / "a.pcapng")) as user:
        await user.press("s", see="Speed")
        await user.press("enter", see="EGT .* 400")
        await user.press("A", see="Add a file")
        await user.press(*name, "enter", see=f"(?s)EGT .* 400.*{cause}")


async def test_a_file_that_is_cut_short_is_overlaid_with_a_warning(tui, tmp_path):
    old = ramp(tmp_path / "old.pcapng")
    old.write_bytes(old.read_bytes()[:-9])
    async with tui(ramp(tmp_path / "new.pcapng", NOON + DAY)) as user:
        await user.press("s", see="Speed")
        await user.press("enter", see="EGT .* 400")
        await user.press("A", see="Add a file")
        await user.press(*old.name, "enter", see=r"(?s)1 old: 390.*old\.pcapng: ")


async def test_export_takes_the_series_and_the_span_of_the_plot(tui, tmp_path):
    async with tui(ramp(tmp_path / "a.pcapng")) as user:
        await user.press("s", see="Speed")
        await user.press("enter", see="EGT .* 400")
        await user.press("+", "e", see="Export readings 2026-03-01 12:00:30.000 to 12:00:40.000")
        await user.press("enter", see="Exported 11 readings")
    assert all("EGT" in row for row in exported(tmp_path / "readings.csv"))


@pytest.mark.parametrize("lag", [0, 5 * HOUR])
async def test_the_span_becomes_the_window_whatever_the_clock_of_the_device(tui, tmp_path, lag):
    frames = [udp(ulyssix(second, EGT=[float(second)], Speed=[7.0])) for second in range(41)]
    async with tui(write_capture(tmp_path / "a.pcapng", frames, step=SECOND, start=NOON + lag), SMALL) as user:
        await user.press("s", see="Speed")
        await user.press("enter", see="EGT .* 40")
        await user.press("+", see="40 at")
        await user.press("W", see=r":00:30.000 to \d\d:00:40.000 \(W clears\)")
        await user.press("escape", see=r"EGT +40 .* 11 ")
        await user.press("escape", see=r"\(W clears\).* 11 displayed")
        await user.shows_frames(*range(31, 42))
        await user.press("e", see="Export readings")
        await user.press("enter", see="Exported 22 readings")
        await user.press("w", see=r"Displayed \(11 packets")
        await user.press("escape", "W")
        await user.shows_frames(*range(1, 42))


async def test_a_plot_opens_at_a_given_time(tui, tmp_path):
    async with tui(ramp(tmp_path / "a.pcapng")) as user:
        await user.press("s", see="Speed")
        document = user.app.workspace.document
        user.app.push_screen(PlotView(document, document.survey.found.sensors.keys()[:1], at=NOON + 12 * SECOND))
        await user.see(re.escape("120 at 2026-03-01T12:00:12"))
