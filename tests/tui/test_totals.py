"""The TUI gives the same account as the commands."""

import csv
import re

from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.readings.calendar import Calendar
from sensorshark.readings.names_file import read_names
from sensorshark.readings.period import Period
from sensorshark_layers.core.times import SECOND
from tests.series.gauges import Network
from tests.support import udp, ulyssix, write_capture

DENVER = Calendar.parse("America/Denver", None)


def totals_on(screen):
    return {int(gauge): int(total) for total, gauge in re.findall(r"sensor0 +\d+ +(\d+) +(\d+) ", screen)}


async def test_each_gauge_has_its_true_total(tui, tmp_path):
    network = Network(5, gauges=8, hours=72)
    async with tui(network.write(tmp_path / "days.log")) as user:
        await user.press("s")
        await user.until(lambda: totals_on(user.screen) == {gauge: len(tips) for gauge, tips in network.tips.items()})


async def test_a_period_holds_in_the_views_and_the_export_whatever_the_filter(tui, tmp_path):
    network = Network(5, gauges=2, hours=72)
    period = Period.parse("2026-03-06", "2026-03-07", DENVER)
    rain = {
        gauge: sum(count for day, count in network.rain_by_day(gauge).items() if day.day == 6) for gauge in network.tips
    }
    assert all(rain.values())
    async with tui(network.write(tmp_path / "days.log"), chosen=DisplayFilter("", period)) as user:
        await user.press("s", see="2026-03-06 00:00:00 to 2026-03-")
        await user.until(lambda: totals_on(user.screen) == rain)
        await user.press("/", *"reading.source == 1002", "enter")
        await user.until(lambda: totals_on(user.screen) == {1002: rain[1002]})
        await user.press("e", "tab", *"1d", "enter", see="Exported")
    with (tmp_path / "readings.csv").open() as file:
        assert [(row["time"][:10], float(row["sensor0"])) for row in csv.DictReader(file)] == [
            ("2026-03-06", rain[1002])
        ]


async def test_a_filter_finds_a_silence(tui, tmp_path):
    frames = [udp(ulyssix(at) if at < 20 else b"other%d" % at) for at in range(60)]
    async with tui(write_capture(tmp_path / "quiet.pcapng", frames, step=SECOND)) as user:
        await user.press("/", *"expert.code == source.silent", "enter", see="is silent")
        await user.shows_frames(24)


async def test_the_list_marks_a_limit_without_being_asked(tui, tmp_path):
    (names := tmp_path / "names.csv").write_text("protocol,source,name,high\nulyssix,*,EGT,900\n")
    frames = [udp(ulyssix(at, EGT=[value])) for at, value in enumerate([800, 950])]
    async with tui(frames, names=read_names(names)) as user:
        await user.see("EGT is 950, above the limit of 900")
