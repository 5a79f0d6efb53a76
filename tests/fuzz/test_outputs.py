"""Every output on damaged captures of every format, reached only by commands, flags and keys."""

import csv
import io
import json
import re
from random import Random
from typing import NamedTuple
from xml.etree import ElementTree

import pytest

from sensorshark.formats.choices import Choices
from sensorshark.readings.names_file import read_names
from sensorshark.settings.file import Settings
from sensorshark.simulation.traffic import Simulation, as_pcapng
from tests.fuzz.targets import KEYS, WAYS
from tests.support import write_capture
from tests.tui.conftest import tui  # noqa: F401 - a fixture

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SEED = 1
SIMULATED = ["ulyssix", "alert2", "gpayload", "vscp", "isn"]
CARRIED = {f"{name}-{index}": way for name, ways in WAYS.items() for index, way in enumerate(ways)}
DRAWN = [*SIMULATED, "carriers-0"]
"""Pictures and the TUI are slow, so they get one capture of each format."""
_MESSAGES, _DAMAGED_COPIES = 48, 24
_LIMITED = ["ulyssix,*,EGT", "alert2,*,sensor0", "gpayload,*,200", "vscp,*,temperature0", "isn,*,dev.T"]
_FIELDS = ["frame.number", "_ws.col.Info", "expert.message", "reading.name", "reading.value", "reading.time"]
_FIELDS += ["ulyssix.samples", "mant.source", "gpayload", "vscp.class", "isn.parameter", "lorawan.fport", "mqtt.topic"]


class Damaged(NamedTuple):
    """A damaged capture, with the rules and the options that it is read with."""

    path: object
    rules: tuple = ()
    options: tuple = ()

    @property
    def flags(self):
        pairs = [*(("-d", rule) for rule in self.rules), *(("-o", option) for option in self.options)]
        return [word for pair in pairs for word in pair]


def spoiled(data, random):
    """Return the data with one fault: a flipped bit, an extreme value, a gap, extra bytes or an early end."""
    at = random.randrange(len(data))
    flipped = bytes([data[at] ^ 1 << random.randrange(8)])
    extreme = random.choice([b"\0", b"\xff", b"\x7f\xff", b"\xff" * 4, b"\x1b"])
    faults = [(flipped, 1), (flipped, 1), (extreme, len(extreme)), (b"", 1), (random.randbytes(2), 0), (b"", len(data))]
    new, replaced = random.choice(faults)
    return data[:at] + new + data[at + replaced :] or b"\0"


def simulated_capture(name, path, random):
    """Write traffic of which half is damaged, once the format has been recognised, in a file that is cut short."""
    traffic = Simulation(name, seconds=86_400, count=_MESSAGES, seed=SEED, loss=0.05).transmissions()
    sent = [
        (one._replace(data=spoiled(one.data, random)) if index > 15 and index % 2 else one, lost)
        for index, (one, lost) in enumerate(traffic)
    ]
    path.write_bytes(b"".join(as_pcapng(sent))[:-9])
    return Damaged(path)


def carried_capture(way, path, random):
    """Write each sound message of a carrier, and then damaged copies, of which some are also captured only in part."""
    sound = [payload for payloads in way.sound() for payload in payloads]
    frames = way.wrap([*sound, *(spoiled(random.choice(sound), random) for _ in range(_DAMAGED_COPIES))])
    for index in random.sample(range(len(sound) + 1, len(frames)), 3):
        frames[index] = (frames[index][:-1], len(frames[index]))
    write_capture(path, frames, way.link, step=700_000)
    return Damaged(path, way.rules, (*KEYS, *way.options))


@pytest.fixture
def damaged(request, tmp_path):
    name = request.param
    path, random = tmp_path / "damaged.pcapng", Random(f"{SEED} {name}")
    return carried_capture(CARRIED[name], path, random) if name in CARRIED else simulated_capture(name, path, random)


@pytest.fixture
def limits(tmp_path):
    """Write a names file with limits that many readings pass, so that there are events of that kind too."""
    (tmp_path / "limits.csv").write_text(
        "protocol,source,name,low,high\n" + "".join(f"{row},1,2\n" for row in _LIMITED)
    )
    return tmp_path / "limits.csv"


@pytest.fixture
def output(cli, damaged, limits):
    """Return a function that runs a command on the capture and gives what it printed. Any exception fails the test."""

    def run(*arguments):
        done = cli(*arguments, damaged.path, *damaged.flags, "--names", limits)
        is_cut = done.returncode == 2 and "cut short" in done.stderr
        assert done.returncode == 0 or is_cut or (done.returncode == 1 and arguments[0] == "check"), done.stderr
        return done.stdout

    return run


def is_safe_to_print(text):
    return re.sub("[\t\n]", "", text).isprintable()


def refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


@pytest.mark.parametrize("damaged", [*SIMULATED, *CARRIED], indirect=True)
def test_every_frame_is_printed_in_every_style(output):
    lines, trees, dumps = output("-r"), output("-V", "-r"), output("-x", "-r")
    fields = output("-T", "fields", *(word for name in _FIELDS for word in ("-e", name)), "-r")
    count = len(lines.splitlines())
    assert count > _DAMAGED_COPIES
    assert len(re.findall(r"^Frame \d+: ", trees, re.MULTILINE)) == count
    assert len(re.findall(r"^0000  ", dumps, re.MULTILINE)) >= count
    assert [line.count("\t") + 1 for line in fields.splitlines()] == [len(_FIELDS)] * count
    assert len(json.loads(output("-T", "json", "-r"), parse_constant=refuse)) == count
    assert is_safe_to_print(lines + trees + dumps + fields)


@pytest.mark.parametrize("damaged", [*SIMULATED, *CARRIED], indirect=True)
def test_every_table_and_report_is_written(output):
    for shape in ([], ["--wide"], ["--every", "7d"]):
        heading, *rows = csv.reader(io.StringIO(output("export", "-w", "-", *shape), newline=""))
        assert all(len(row) == len(heading) for row in rows)
    for command in (["stats", "--sensors"], ["check"]):
        assert (report := output(*command))
        assert is_safe_to_print(report)
    assert is_safe_to_print(output("events"))


@pytest.mark.parametrize("damaged", DRAWN, indirect=True)
def test_a_plot_is_drawn(output, tmp_path):
    output("plot", "-w", tmp_path / "plot.svg")
    assert ElementTree.parse(tmp_path / "plot.svg").getroot().tag.endswith("svg")


@pytest.mark.parametrize("damaged", DRAWN, indirect=True)
async def test_every_pane_and_view_of_the_tui_is_drawn(tui, damaged, limits):  # noqa: F811 - the fixture
    settings = Settings(choices=Choices.parse(damaged.rules, damaged.options))
    async with tui(damaged.path, (100, 40), settings, read_names(limits)) as user:
        await user.press("!", "tab", "*", "end", "*", "tab", "end", "shift+tab", "shift+tab")
        for _ in range(3):
            assert is_safe_to_print(user.screen)
            await user.press("!")
        for key, title in zip(
            "HPSEVs", ("Health", "Problems", "Statistics", "Events", "Stream", "Sensors"), strict=True
        ):
            await user.press(key)
            await user.until(lambda title=title: type(user.app.screen).__name__.startswith(title))
            assert is_safe_to_print(user.screen)
        await user.press("enter", see="\n *Plot")
        await user.press("]", "D")
        assert user.app.crash is None
        assert user.app.workspace.document.failure is None
