import json

import pytest

from tests import hostile
from tests.support import write_capture


@pytest.fixture
def capture(tmp_path):
    return write_capture(tmp_path / "hostile.pcapng", hostile.FRAMES)


@pytest.mark.parametrize(
    "command",
    [
        "-r F",
        "-r F -V -x",
        "-r F -T json",
        "-r F -T fields -e reading.name -e reading.text",
        "export F -w -",
        "export F -w - --format jsonl",
        "stats F --sensors",
        "check F",
        "devices F",
    ],
)
def test_no_output_commands_the_terminal(cli, capture, command):
    shown = cli(*(capture if word == "F" else word for word in command.split())).stdout
    assert shown
    assert not hostile.FORBIDDEN & set(shown)


def test_tabs_and_line_ends_do_not_split_a_row(cli, capture):
    rows = cli("-r", capture, "-T", "fields", "-e", "reading.name", "-e", "frame.number").stdout.splitlines()
    assert [row.split("\t")[1] for row in rows] == ["1", "2", "3"]


def test_json_lines_keep_the_text_exactly(cli, capture):
    rows = cli("export", capture, "-w", "-", "--format", "jsonl").stdout.splitlines()
    assert [json.loads(row)["name"] for row in rows[:3:2]] == [hostile.MARKUP, "a\tb\nc\u202e"]
