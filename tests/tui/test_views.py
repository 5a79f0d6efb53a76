import json

import pytest

from tests.support import SAMPLES, udp, ulyssix

FLIGHT = [udp(ulyssix(counter, EGT=[value], Speed=[7.0])) for counter, value in ((0, 800.0), (1, 950.0), (5, 820.0))]


async def test_sensors_have_their_figures_and_lead_to_their_packets(tui):
    async with tui([*FLIGHT, udp(b"other")]) as user:
        await user.press("s", see=r"EGT +820 .* 3 +800 +950")
        await user.press("a")
        await user.shows_frames(1, 2, 3)


async def test_a_plot_of_several_zooms_and_leads_to_a_packet(tui):
    async with tui(FLIGHT) as user:
        await user.press("s", see="Speed")
        await user.press("space", "space", "enter", see=r"(?s)Zoom in")
        await user.see(r"(?s)EGT.*Speed")
        await user.press("]", see="frame 2")
        await user.press("+", "-", "enter")
        await user.at_frame(2)


async def test_two_cursors_give_the_difference_and_the_plot_is_saved(tui, tmp_path):
    async with tui(FLIGHT) as user:
        await user.press("s", see="Speed")
        await user.press("enter", see="EGT .* 820")
        await user.press("[", "space", "]", see=r"950  Δ 150")
        await user.see(r"1\.0 s from")
        await user.press("w", see="Save the plot")
        await user.press("enter", see="Saved the plot")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


async def test_the_export_dialog_writes_a_row_for_each_interval(tui, tmp_path):
    async with tui(FLIGHT) as user:
        await user.press("e", see="Export readings")
        await user.press("tab", *"2s", "tab", *"egt", "enter", see="Exported")
    rows = [line.partition(",")[2] for line in (tmp_path / "readings.csv").read_text().splitlines()]
    assert rows == ["EGT", "875.0", "", "820.0"]


async def test_an_event_leads_to_its_frame(tui):
    async with tui(SAMPLES / "gpayload.pcapng") as user:
        await user.press("E", see="Select ON: refused")
        await user.press("down", "enter")
        await user.at_frame(15)


@pytest.mark.parametrize("size", [(80, 24), (160, 50)])
async def test_every_view_draws_without_colour(tui, monkeypatch, size):
    monkeypatch.setenv("NO_COLOR", "1")
    async with tui(SAMPLES / "isn.pcapng", size) as user:
        assert user.app.no_color
        for key, shown in (("P", "Severity"), ("S", "Conversations"), ("E", "What"), ("D", "Chamber"), ("s", "oC")):
            await user.press(key, see=shown)
        await user.press("enter", see="[⠁-⣿]")


async def test_a_spike_of_one_sample_among_a_million_is_found(tui):
    steady = ulyssix(EGT=[1.0] * 5000)  # copies of one packet would be left out, and slowly
    frames = [udp(counter.to_bytes(4, "little") + steady[4:]) for counter in range(200)]
    frames[123] = udp(ulyssix(123, EGT=[1.0] * 4999 + [77.0]))
    async with tui(frames) as user:
        await user.press("s", see=r"EGT .* 77 ")
        await user.press("enter", see="Zoom in")
        await user.see("[⠁-⣿]")
        await user.press("]", see="77.*frame 124")


async def test_a_reading_in_the_tree_can_be_plotted(tui):
    async with tui(FLIGHT) as user:
        await user.press("tab", "down", "p", see="Zoom in")


async def test_problems_lead_to_their_frames(tui):
    async with tui(FLIGHT) as user:
        await user.press("P", see=r"warning +ulyssix.lost +1 +3 +3 packets lost")
        await user.press("enter")
        await user.at_frame(3)
        await user.press("P", see="ulyssix.lost")
        await user.press("a")
        await user.shows_frames(3)


async def test_statistics(tui):
    async with tui(FLIGHT) as user:
        await user.press("S", see=r"ulyssix +192\.0\.2\.1 +6 +3 ")


async def test_a_link_leads_from_a_request_to_its_response(tui):
    async with tui(SAMPLES / "gpayload.pcapng") as user:
        await user.press(":", "2", "4", "enter")
        await user.at_frame(24)
        await user.go_to_row("gpayload.response_in")
        await user.press("enter")
        await user.at_frame(25)


async def test_the_device_page_is_as_of_the_selected_frame(tui, tmp_path):
    async with tui(SAMPLES / "isn.pcapng") as user:
        await user.press("D", see=r"setpoint=21\.5")
        await user.press("escape", "down", "D", see=r"(?s)Climate Chamber.*20\.36")
        assert "Service" not in user.screen
        await user.press("v", see="Service")
        await user.press("e", see="Export devices")
        await user.press("enter", see="Exported")
    assert json.loads((tmp_path / "devices.json").read_text())["devices"][0]["title"] == "Climate Chamber"
