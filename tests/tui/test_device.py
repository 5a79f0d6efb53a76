from sensorshark.capture.live.plan import Plan
from sensorshark.formats.choices import Choices
from sensorshark.hosting.asking import Asking
from sensorshark.settings.file import Settings
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.isn.chamber import PANEL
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


async def test_a_value_that_moves_by_itself_is_set_and_its_sibling_is_kept(tui, served):
    async with tui(asking(device := served(Carrier.UDP))) as user:
        await user.see("asked every")
        await user.press("D", see="fan=Low")
        await user.press(*["down"] * 5, "enter", see="The bytes are shown")
        await user.answer("77", see="timer = 77 s")
        device.arguments[PANEL] = b"\x09\x05\x00"
        device.heard.clear()
        await user.press("down", "enter", see="timer=77 s: acknowledged")
    # The lamp is switched every few seconds, from the 9 to 0.
    assert [data[2:] for data in device.heard if len(data) > 2] in ([b"\x09\x4d\0"], [b"\0\x4d\0"])


async def test_a_write_is_shown_again_if_the_device_has_changed_and_can_be_sent_only_once(tui, served):
    async with tui(asking(device := served(Carrier.UDP))) as user:
        await user.see("asked every")
        await user.press("D", see="fan=Low")
        await user.press("enter", see="The bytes are shown")
        await user.answer("35", see="7f 03 5e 01")
        device.descriptors = [text.replace("%i/10", "%i/4") for text in device.descriptors]
        await user.press("down", "enter", see=r"(?s)Nothing was sent.*7f 03 8c 00")
        answer = device.answer
        device.answer = lambda message: [] if message.body else answer(message)
        await user.press("down", "down", "enter", see="timed out")
    assert [data.hex() for data in device.heard if len(data) > 2] == ["7f038c00"]


async def test_a_sibling_that_cannot_be_read_is_asked_for(tui, served):
    async with tui(asking(served(Carrier.UDP))) as user:
        await user.see("asked every")
        await user.press("D", see="fan=Low")
        await user.press(*["down"] * 6, "enter", see="The bytes are shown")
        await user.answer("1", see="It cannot be read")
        await user.answer("258", see="7f 0b 01 02 01")
        await user.press("down", "enter", see="pin=258: sent")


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


async def test_each_vscp_node_has_a_page_as_of_the_selected_frame(tui):
    settings = Settings(choices=Choices.parse(["can.subdissector,vscp"], []))
    async with tui(SAMPLES / "nodes.log", size=(80, 24), settings=settings) as user:
        await user.press("D", see="Device 1 of 3: 0")
        await user.press("right", "right", see=r"(?s)relay\.xml.*Firmware +1\.4\.2.*switch0\.zone5\.2 │ off")
        await user.press("escape", *["down"] * 3)
        await user.at_frame(4)
        await user.press("D", see=r"(?s)VSCP node 2.*GUID +not seen.*in frame 4")
