import pytest
from scapy.layers.inet import IP, UDP, fragment
from scapy.layers.l2 import Ether

from sensorshark.settings.file import Settings
from sensorshark.tui.screens.packets import PacketsScreen
from tests import hostile
from tests.layers.alert2.samples import PREFIXED_LINE
from tests.support import DEVICE, SAMPLES, STATION, udp, ulyssix

FLIGHT = [udp(ulyssix(counter, EGT=[800.0 + counter])) for counter in (0, 1, 2, 6, 7)]


@pytest.mark.parametrize("size", [(80, 24), (160, 50)])
async def test_three_panes_and_moving_between_packets(tui, size):
    async with tui(FLIGHT, size) as user:
        await user.see(r"(?s)EGT=800(?=.*\[EGT: 800)(?=.*0020 )")
        for keys, frame in ((["down", "j"], 3), (["k"], 2), (["G"], 5), (["home"], 1), ([":", "4", "enter"], 4)):
            await user.press(*keys)
            await user.at_frame(frame)


async def test_the_panes_of_a_wide_terminal_never_move_once_they_are_laid_out(tui, monkeypatch):
    places = []
    monkeypatch.setattr(PacketsScreen, "_refresh_layout", noting_the_place_of_the_hex_pane(places))
    async with tui(FLIGHT, (160, 50)) as user:
        assert set(places) == {user.panes.hex.region}
        assert user.panes.hex.region.y == user.panes.fields.region.y


def noting_the_place_of_the_hex_pane(places):
    lay_out = PacketsScreen._refresh_layout

    def lay_out_and_note(screen, *arguments, **options):
        lay_out(screen, *arguments, **options)
        places.append(screen.panes.hex.region)

    return lay_out_and_note


async def test_the_hex_pane_goes_beside_or_below_the_tree_as_the_terminal_is_resized(tui):
    async with tui(FLIGHT, (130, 50)) as user:
        tree, dump = user.panes.fields, user.panes.hex
        assert dump.region.y == tree.region.y
        await user.pilot.resize_terminal(129, 50)
        await user.until(lambda: dump.region.y > tree.region.y)
        await user.press("s", see="EGT")
        await user.pilot.resize_terminal(160, 50)
        await user.press("escape")
        await user.until(lambda: dump.region.y == tree.region.y)


async def test_a_field_shows_its_bits_and_bytes_and_stays_open_for_the_next_packet(tui):
    async with tui(FLIGHT) as user:
        await user.go_to_row("ulyssix.counter")
        await user.press("Y", "z", see=r"[.01]{4} [.01]{4} = .*[Nn]amed")
        await user.press("z")
        assert user.app.clipboard == "00000000"
        await user.press("shift+tab", "down")
        await user.at_frame(2)
        await user.press("y")
        assert (user.panes.fields.node.name, user.app.clipboard) == ("ulyssix.counter", "1")


async def test_a_byte_finds_its_field(tui):
    async with tui(FLIGHT) as user:
        await user.press("tab", "tab", "g", "down", "down", *["right"] * 4)
        await user.until(lambda: user.panes.fields.node.name == "udp.dstport")


async def test_a_byte_of_reassembled_data_finds_its_field(tui):
    ethernet = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
    parts = fragment(IP(src=DEVICE, dst=STATION) / UDP(sport=9, dport=9) / ulyssix(EGT=[1.0] * 200), 512)
    async with tui([ethernet / part for part in parts]) as user:
        await user.press("G")
        await user.at_frame(2)
        await user.press("tab", "tab", "b", "G", see="Reassembled")
        await user.until(lambda: user.panes.fields.node.name == "ulyssix.end_marker")


async def test_the_mouse_selects_a_packet(tui):
    async with tui(FLIGHT) as user:
        row = next(y for y, line in enumerate(user.screen.splitlines()) if "EGT=802" in line)
        await user.pilot.click(offset=(30, row))
        await user.at_frame(3)


async def test_the_footer_follows_the_focus_and_takes_clicks(tui):
    async with tui(FLIGHT, (80, 24)) as user:
        await user.press("tab", see="a As filter")
        await user.press("shift+tab", see="e Export")
        await user.pilot.click(offset=(user.screen.splitlines()[-1].index("Export"), 23))
        await user.see("Export readings")


async def test_zoom_help_palette_and_theme(tui):
    async with tui(FLIGHT, (80, 24)) as user:
        await user.press("z")
        await user.until(lambda: "Readings" not in user.screen)
        await user.press("z", "?", see="In Packets")
        await user.press("escape", "T")
        assert not user.app.current_theme.dark
        await user.press("ctrl+p", *"losses", see="Protocols, conversations")
        await user.press("enter", see="Quiet for")


async def test_finding_marking_and_times(tui):
    async with tui(FLIGHT) as user:
        for keys, frame in ((["!"], 4), (["m", "f", *"egt=801", "enter"], 2), (["M"], 4)):
            await user.press(*keys)
            await user.at_frame(frame)
        await user.press("f")
        await user.answer(FLIGHT[2][-16:-8].hex(" "))
        await user.at_frame(3)
        await user.press("t", see=r"12:00:00\.020000")
        await user.press("t", see=r"5 +0\.010000")


async def test_started_bare_it_offers_files(tui, tmp_path):
    (tmp_path / "storm.pcapng").write_bytes((SAMPLES / "alert2.pcapng").read_bytes())
    async with tui() as user:
        await user.see("storm.pcapng")
        await user.press("tab", *"storm.pcapng", "enter", see="sensor0=381")


async def test_a_key_can_be_rebound(tui):
    async with tui(FLIGHT, settings=Settings(bindings={"last": "ctrl+e"})) as user:
        await user.press("ctrl+e")
        await user.at_frame(5)


async def test_a_tiny_terminal_and_back(tui):
    async with tui(FLIGHT) as user:
        await user.pilot.resize_terminal(12, 4)
        await user.press("j", "tab", "j", "s", "enter", "escape", "escape", "S", "escape", "d", "escape")
        await user.pilot.resize_terminal(100, 30)
        await user.see("EGT=807")


@pytest.mark.parametrize("sample", ["ulyssix", "alert2", "isn"])
@pytest.mark.parametrize("kept", [0, 0.5])
async def test_a_file_that_shrinks_while_open(tui, tmp_path, sample, kept):
    (path := tmp_path / "given.pcapng").write_bytes(whole := (SAMPLES / f"{sample}.pcapng").read_bytes() * 10)
    async with tui(path) as user:
        path.write_bytes(whole[: int(kept * len(whole))])
        await user.press("G", "k", "pageup", see="shrank")
        await user.press("S", see="Conversations")


async def test_wire_text_is_shown_as_text_in_every_view(tui):
    async with tui(hostile.FRAMES) as user:
        for keys, text in (
            ([], hostile.MARKUP),
            (["s"], hostile.MARKUP),
            (["enter"], "Zoom in"),
            (["escape", "escape", "G", "D"], "[/b]"),
        ):
            await user.press(*keys)
            await user.until(lambda text=text: text in user.screen)
            assert not hostile.FORBIDDEN & set(user.screen)


async def test_a_log_can_be_exported_while_it_is_followed(tui, tmp_path):
    (path := tmp_path / "receiver.log").write_bytes(PREFIXED_LINE + b"\n")
    async with tui(path) as user:
        await user.press("e", see="Export readings")
        await user.press("enter", see="Exported 1 reading")
        with path.open("ab") as log:
            log.write(PREFIXED_LINE.replace(b",15,00", b",16,00"))
        await user.see("alert6270=22")
