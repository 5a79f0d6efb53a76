import pytest

from sensorshark.capture.live.plan import Plan, Ring
from sensorshark.capture.live.recording import Recording
from sensorshark.readings.names import Calibration, Names
from sensorshark_layers.isn import ISNCompactFrame, ISNMessage
from tests.support import analyse_file, ulyssix


@pytest.fixture
def recording(port):
    return Recording(Plan(listen=(f"udp://127.0.0.1:{port}",), seconds=120))


async def test_it_follows_the_tail_until_the_user_moves(tui, recording, send):
    async with tui(recording) as user:
        await user.see("Waiting for packets")
        send(ulyssix(0), ulyssix(1))
        await user.at_frame(2)
        await user.press("k")
        send(ulyssix(2))
        await user.see("3 received, 0 dropped")
        await user.shows_frames(1, 2, 3)
        await user.at_frame(1)
        await user.press("G", "s", see=r"EGT .* 3 ")
        send(ulyssix(3))
        await user.see(r"EGT .* 4 ")
        await user.press("escape")
        await user.at_frame(4)


async def test_stopping_and_starting_again_offers_to_save(tui, recording, send, tmp_path):
    async with tui(recording) as user:
        send(ulyssix(EGT=[7.0]))
        await user.see("EGT=7")
        await user.press("x")
        await user.until(lambda: not user.app.workspace.is_capturing)
        await user.press("x", see="1 packet would be lost")
        await user.press("enter", see="Save as pcapng")
        await user.press("enter", see="Waiting for packets")
        send(ulyssix(EGT=[8.0]))
        await user.see("EGT=8")
        await user.press("R", see="1 packet would be lost")
        await user.press("j", "enter", see="Waiting for packets")
    assert analyse_file(tmp_path / "capture.pcapng").values == [7]


async def test_earlier_rows_fill_in_when_descriptors_arrive(tui, recording, send):
    messages = [ISNMessage(number=0, body=b"\x2b"), ISNMessage(descriptor=1, number=0, body="%T0{Oven}{:T}={%<hu/2}")]
    update, descriptor = (bytes(ISNCompactFrame() / message) for message in messages)
    async with tui(recording) as user:
        send(update)
        await user.see("Arguments 0: 2b")
        send(descriptor)
        await user.see("Update 0 T=21.5")


async def test_the_interface_picker(tui):
    async with tui() as user:
        await user.see("Open a capture")
        await user.press("escape", "i", see=r"(?s)Capture from.*lo")


async def test_a_ring_starts_its_list_afresh_and_keeps_its_descriptors(tui, port, send):
    plan = Plan(listen=(f"udp://127.0.0.1:{port}",), seconds=120, path="ring.pcapng", ring=Ring(size=400, files=2))
    async with tui(Recording(plan)) as user:
        await user.see("Waiting for packets")
        send(bytes(ISNMessage(descriptor=1, number=0, body="%T0{D}{:a}={%hu}%!")))
        for value in range(12):
            send(bytes([0x7F, 0, value]))
            await user.see(f"a={value}")
        await user.until(lambda: user.app.workspace.document.displayed[0] > 8)
        await user.press("d", "escape", "s", see=r"a +11")


async def test_a_plot_follows_and_a_source_falls_silent(tui, port, send):
    names = Names({("ulyssix", "*", "egt"): Calibration(every=500_000)})
    async with tui(Recording(Plan(listen=(f"udp://127.0.0.1:{port}",), seconds=60)), names=names) as user:
        send(ulyssix(0, EGT=[801.0]))
        await user.press("s", see="EGT +801")
        await user.press("enter", see="801 at")
        send(ulyssix(1, EGT=[802.0]))
        await user.see("802 at")
        await user.press("escape", see=r"!EGT +802 .* silent")
        await user.press("P", see="source.silent .* last heard")
