"""What must stay in sight at 80 by 24: the figures of the sensors, the window, and dialogs."""

import pytest

from sensorshark.decoding.analysis import open_file
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.readings.calendar import Calendar
from sensorshark.readings.period import Period
from sensorshark.tui.notices import tell
from sensorshark_layers.core.times import HOUR
from tests.support import NOON, SAMPLES, udp, ulyssix, write_capture

SMALL = (80, 24)


async def test_long_sources_give_way_to_min_max_and_trend(tui):
    files = [SAMPLES / f"{name}.pcapng" for name in ("gpayload", "vscp", "isn", "alert2", "ulyssix")]
    async with tui(open_file(files), SMALL) as user:
        await user.until(lambda: user.panes.frame)
        await user.press("s", see="Source .*Min +Max Trend")
        await user.see("Of 32 series")  # the last row is a different one until all files are read
        await user.press("end", see=r"power0 .* FF:\S*…\S*:02 ")
        await user.see("Source .*Min +Max Trend")


@pytest.mark.parametrize(
    ("until", "shown"),
    [("2026-03-02 06:00", "2026-03-02 01:00:00 to 06:00:00"), ("2026-03-03", "2026-03-02 01:00:00 to 2026-03-03 00")],
)
async def test_headings_and_the_export_dialog_show_the_window_with_its_date(tui, tmp_path, until, shown):
    frames = [udp(ulyssix(hour * 3600, EGT=[float(hour)])) for hour in range(60)]
    path = write_capture(tmp_path / "a.pcapng", frames, step=HOUR, start=NOON)
    window = Period.parse("2026-03-02 01:00", until, Calendar())
    async with tui(path, SMALL, chosen=DisplayFilter("", window)) as user:
        await user.see(shown)
        await user.press("s", see=f"Sensors  ·  {shown}|series.*{shown}")
        await user.press("e", see=f"(?s)Export readings {shown}.*and window apply")


@pytest.mark.parametrize(("key", "title"), [("e", "Export readings"), ("o", "Open")])
async def test_a_dialog_clears_the_notices_that_would_cover_it(tui, key, title):
    async with tui([udp(ulyssix())], SMALL) as user:
        tell(user.app, "Old news", "warning")
        await user.see("Old news")
        await user.press(key, see=title)
        await user.until(lambda: not user.app._notifications)
        assert len(user.app.screen_stack) == 2
