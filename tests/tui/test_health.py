"""The health view, and the marks in the sensors view, on sites with the faults that reports/samples.py plants."""

from sensorshark.capture.live.plan import Plan
from sensorshark.capture.live.recording import Recording
from sensorshark.readings.names import Calibration, Names
from sensorshark.readings.names_file import read_names
from sensorshark.tui.model.jobs import Survey
from tests.support import SAMPLES, udp, ulyssix

SMALL = (80, 24)
SITE = SAMPLES / "site"


async def test_one_key_names_the_stations_that_need_a_visit(tui, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    async with tui(SITE / "gauges.log.gz", SMALL, names=read_names(SITE / "gauges.csv")) as user:
        await user.press(
            "H", see=r"(?s)\n 60 sources, 180 series.*at 5 of 60 sources.*✗ 1007 .*silent.*✗ 1011 +Battery"
        )
        await user.press("enter", see=r"(?s)Plot.*1007.*frame \d+")  # not the frame at which it was missed
        await user.press("escape", see="at 5 of 60")
        await user.press("down", "enter", see=r"10\.6 V at 2026-06-03T15:")  # its battery is flat from hour 63
        await user.press("escape", see="at 5 of 60")
        await user.press("f", *"1031", "enter", "enter")
        await user.until(lambda: user.app.screen is user.app.main and user.panes.frame.readings)
        assert user.panes.frame.readings[0].series.source == "1031"
        await user.press("s", see="Of 180 series: 1 low, 3 silent")
        await user.press(*"!!!!", see=r"!Battery +10\.6 V +1011 .* low +10\.6 +1\d\.\d+ [▁-▅]")
        assert "Quality" not in user.screen


async def test_one_key_names_the_parameters_that_dropped_out(tui):
    async with tui(SITE / "run2.pcapng.gz", SMALL) as user:
        await user.see(r"1 … 100: Throttle … SG097")
        await user.press("H", see=r"(?s)✗.* SG117 .*dropped out.*!.* SG042 .*dropped out")
        await user.press("/", *'reading.name == "SG042"', "enter", see="1 source, 1 series")
        assert "SG117" not in user.screen
        await user.press("a", see='"SG042" and reading.source')


async def test_a_long_finding_can_be_read_whole(tui):
    label, unit = "Exhaust gas temperature of the left engine, aft probe", "degrees on the scale of the old test stand"
    names = Names({("ulyssix", "*", "EGT"): Calibration(label, unit=unit, high=900)})
    async with tui([udp(ulyssix(at, EGT=[950.0])) for at in range(3)], SMALL, names=names) as user:
        await user.press("H")
        await user.until(lambda: all(text in " ".join(user.screen.split()) for text in (label, f"peak 950 {unit}")))


async def test_findings_come_and_go_live(tui, port, send):
    names = Names({("ulyssix", "*", "EGT"): Calibration(high=900)})
    async with tui(Recording(Plan(listen=(f"udp://127.0.0.1:{port}",), seconds=60)), names=names) as user:
        send(ulyssix(0, EGT=[800.0]))
        await user.press("H", see="1 source, 1 series")
        send(ulyssix(1, EGT=[950.0]))
        await user.see("✗ error .*EGT .*above 900")
        send(ulyssix(2, EGT=[800.0]))
        await user.see("! warning .*EGT .*above 900")


async def test_there_is_no_verdict_while_the_file_is_being_read(tui, monkeypatch):
    async with tui([udp(ulyssix(0, EGT=[800.0]))]) as user:
        with monkeypatch.context() as patch:
            patch.setattr(Survey, "caught_up", False)
            await user.press("s", "/", *"frame.number > 5", "enter", see="Still reading")
            await user.press("H", see="Still reading")
            assert "no reading to judge" not in user.screen
        await user.see("No source was heard")
        await user.press("s", see="No readings")
