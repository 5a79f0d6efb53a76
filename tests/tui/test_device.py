from sensorshark.capture.live.plan import Plan
from sensorshark.formats.asking import Asking
from tests.support import SAMPLES


def asking(device):
    return Asking(Plan(connect=(device.address,), pace=0.3, seconds=120))


async def test_values_are_set_by_keys_over_a_bad_line(tui, served):
    device = served(loss=0.04, corrupt=0.04)
    async with tui(asking(device)) as user:
        await user.see("asked every 0.3 s")
        await user.press("D", see=r"(?s)setpoint=21\.5.*fan=Low")
        await user.press("enter", see="The bytes are shown")
        await user.answer("35", see="35.0 oC, as the bytes 83 7f 03 5e 01")
        await user.press("enter", "enter", see="The bytes are shown")  # the first cancels
        assert not [data for data in device.heard if b"\x7f\x03\x5e" in data]
        await user.answer("35", see="Send")
        await user.press("down", "enter", see=r"(?s)setpoint=35\.0.*acknowledged")
        await user.press("down", "enter", see="It is Low")
        await user.press("enter", see="Send")
        await user.press("down", "enter", see="fan=Off: refused; it is Low")
        await user.press("up", "enter", see="The bytes are shown")
        await user.answer("1e9", see="Not sent")


async def test_a_write_times_out_and_the_device_is_marked_inactive(tui, served):
    async with tui(asking(device := served())) as user:
        await user.see("asked every")
        await user.press("D", see="fan=Low")
        await user.press("enter", see="The bytes are shown")
        await user.answer("35", see="Send")
        device.is_deaf = True
        await user.press("down", "enter", see="timed out +inactive")


async def test_a_file_cannot_be_written_to(tui):
    async with tui(SAMPLES / "isn.pcapng") as user:
        await user.press("D", see="Chamber")
        await user.press("enter", see="No value can be set")
