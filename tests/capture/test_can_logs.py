"""The text logs of CAN tools. Expected frames are in candump's notation, or are the messages given to python-can."""

import shutil
import subprocess
from collections import Counter
from datetime import UTC, datetime, timedelta, timezone

import can
import pytest

from sensorshark.capture.logs.can.frames import frame_of
from sensorshark.capture.logs.clock import with_instants
from sensorshark.capture.logs.hints import LogHints
from sensorshark.capture.logs.recognition import recognise
from sensorshark.capture.records import UNREAD_LINES

NOON = 1772366400
ASC = "date Sun Mar 1 12:00:00.000 pm 2026\nbase hex  timestamps absolute\n"
BUSMASTER = "***BUSMASTER Ver 3.2.2***\n***START DATE AND TIME 1:3:2026 12:0:0:0***\n"
SAVVYCAN = "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n"
TWELVE = " ".join(["AB"] * 12)


def trc(version):
    return f";$FILEVERSION={version}\n;$STARTTIME=46082.5\n"


def read(data, zone=UTC):
    skipped = Counter()
    frames = recognise(iter([data.encode() if isinstance(data, str) else data]), LogHints(), skipped).frames
    return list(with_instants(frames, zone)), +skipped


def seconds(text, zone=UTC):
    return [round(frame.time / 1e9 - NOON, 4) for frame in read(text, zone)[0]]


def dumped(notation):
    bus, frame = notation.split()
    return [(one.interface, one.data) for one in read(f"(1.0) {bus} {frame}\n")[0]]


@pytest.mark.parametrize(
    ("header", "line", "expected"),
    [
        (ASC, "1.0 2 100 Tx d 2 68 15 Length = 1 BitCount = 9 ID = 256", "can2 100#6815"),
        (ASC, "1.0 1 Feed Rx d 1 68 Length = 1 BitCount = 9 ID = 256", "can1 100#68"),
        (ASC, "1.0 1 100x Rx r 3", "can1 00000100#R3"),
        (ASC, "1.0 1 100 Rx r Length = 1 BitCount = 9 ID = 256", "can1 100#R"),
        (ASC, "1.0 1 100 Rx d D 01 02 03 04 05 06 07 08 Length = 1", "can1 100#0102030405060708"),
        (ASC, f"1.0 1 100 Rx d 9 {TWELVE}", "can1 100##0" + "AB" * 12),
        (ASC, "1.0 1 ErrorFrame ECC: 10100010", "can1 20000000#"),
        (ASC, "1.0 CANFD 3 Tx ErrorFrame Stuff error", "can3 20000000#"),
        (ASC, "1.0 CANFD 1 Rx 100 Room 1 0 2 2 68 15 0 0 3000 0", "can1 100##16815"),
        (ASC, "1.0 CANFD 1 100 Rx 0 1 d 2 2 68 15", "can1 100##26815"),
        (ASC, "1.0 CANFD 1 Rx 100 0 0 2 2 68 15 0 0 200000 0", "can1 100#6815"),
        (ASC, "1.0 CANFD 1 Rx 100 0 0 5 0 0 0 10 0", "can1 100#R5"),
        ("base dec timestamps absolute\n", "1.0 1 256 Rx d 2 104 21", "can1 100#6815"),
        (";  PCAN-Net: House\n", "1) 10 0100 3 RTR", "can1 100#R3"),
        (";  PCAN-Net: House\n", "1) 10 0008 4 ERROR 00 19 08 08", "can1 20000000#"),
        (trc("1.1"), "1) 1.0 Tx 00000100 1 68", "can1 00000100#68"),
        (trc("1.2"), "1) 1.0 2 Rx 0100 1 68", "can2 100#68"),
        (trc("1.3"), "1) 1.0 2 Rx 0100 - 1 68", "can2 100#68"),
        (trc("2.0"), f"1 1.0 FB 0100 Rx 12 {TWELVE}", "can1 100##1" + "AB" * 12),
        (trc("2.0"), "1 1.0 ER Rx 04 00 02 00 00", "can1 20000000#"),
        (trc("2.1"), f"1 1.0 FE 2 0100 Rx - 9 {TWELVE}", "can2 100##2" + "AB" * 12),
        (trc("2.1") + ";$COLUMNS=O,T,I,d,L,D\n", "1.0 RR 0100 Rx 3", "can1 100#R3"),
        (trc("3.0"), "1 1.0 DT 1 100 Rx - - - - - - 1 68", "can1 100#68"),
        (BUSMASTER + "***DEC***\n", "12:00:00:0000 Tx 2 256 s 2 104 021", "can2 100#6815"),
        (BUSMASTER, "12:00:00:0000 Rx 1 0x100 xr 3 ", "can1 00000100#R3"),
        (SAVVYCAN, "1,00000100,false,Rx,0,2,68,15,00,00,00,00,00,00,", "can0 100#6815"),
        (SAVVYCAN.replace("Dir,", ""), "1,00000100,true,1,1,68,00,", "can1 00000100#68"),
        ("", "Sun Mar  1 12:00:00 2026 - 00000000 00000002 00000100 01 00 ", "can1 100#R1"),
    ],
)
def test_a_line_gives_its_frame(header, line, expected):
    assert [(frame.interface, frame.data) for frame in read(f"{header}{line}\n")[0]] == dumped(expected)


@pytest.mark.parametrize(
    ("header", "line"),
    [
        (ASC, "1.0 1 100 Rx d 3 68 15"),
        (ASC, "1.0 1 100 Rx d 1 68 2.0 1 100 Rx d 1 69"),
        (ASC, "1.0 1 Room Rx d 1 68"),
        (ASC, "1.0 1 100 Rx d 1 168"),
        (ASC, "1e999 1 100 Rx d 1 68"),
        (ASC, "1.0 CANFD 1 Rx 100 1 0 9 12 68 15"),
        (ASC, "date Sun Xyz 1 12:00:00 2026"),
        (trc("2.1"), "1 1.0 DT 1 0100 Rx - 3 68 15"),
        (trc("2.1"), "1 1.0 DT"),
        (trc("3.0"), "1 1.0 XL 1 100 Tx - 00 03 00000456 0 0 0 03"),
        (BUSMASTER, "12:00:00:0000 Rx 1 0x100 s 2 68"),
        (SAVVYCAN, "1,00000100,false,Rx,0,12,68,15,00,00,00,00,00,00,"),
    ],
)
def test_a_damaged_line_is_shown_as_text(header, line):
    (frame,) = read(f"{header}{line}\n")[0]
    assert (frame.interface, frame.data) == (UNREAD_LINES, line.encode())


@pytest.mark.parametrize(
    ("header", "line", "what"),
    [
        (ASC, "1.0 1 100 TxRq d 1 68", "request to send"),
        (ASC, "1.0 1 Statistic: D 0 R 0", "line of bus statistics"),
        (ASC, "1.0 CAN 1 Status:chip status error active", "line of bus status"),
        (trc("1.1"), "1) 1.0 Warng FFFFFFFF 4 00 00 00 04 BUSLIGHT", "line of bus status"),
        (trc("2.1"), "1 1.0 EV - A marker", "trigger or marker"),
    ],
)
def test_a_line_without_a_frame_is_counted(header, line, what):
    frames, skipped = read(f"{header}{line}\n")
    assert (frames, skipped[what]) == ([], 1)


def test_an_overrun_in_a_trace_is_lost_data():
    assert read(trc("2.0") + "1 1.0 ST Rx 00 00 00 40\n")[0][0].remark.startswith("Dropped: ")


@pytest.mark.parametrize(
    ("date", "expected"),
    [
        ("Die Mrz 3 01:05:09.250 pm 2026", "03-03 13:05:09.250"),
        ("Di Mär 3 13:05:09 2026", "03-03 13:05:09"),
        ("mar. févr. 3 12:05:09.045 am 2026", "02-03 00:05:09.045"),
        ("ven. 3 juil. 13:05:09 2026", "07-03 13:05:09"),
        ("jue dic 3 13:05:09 2026", "12-03 13:05:09"),
    ],
)
def test_ascs_date_in_other_languages(date, expected):
    start = datetime.fromisoformat(f"2026-{expected}Z").timestamp()
    assert seconds(f"date {date}\nbase hex timestamps absolute\n0.0 1 100 Rx d 0\n") == [round(start - NOON, 4)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (ASC + "-2.0 1 100 Rx d 0\n", [-2]),
        (ASC.replace("absolute", "relative") + "9.0 1 Statistic: D 0\n1.0 1 100 Rx d 0\n" * 2, [10, 20]),
        (ASC.replace("timestamps absolute", "") + "43201.0 1 100 Rx d 0\n", [1]),
        (ASC.replace("timestamps absolute", "") + "1.0 1 100 Rx d 0\n", [1]),
        (";  PCAN-Net: House\n;  Start time: 01.03.2026 12:00:00.250\n1) 10 0100 0\n", [0.26]),
        (BUSMASTER + "23:59:59:5000 Rx 1 0x1 s 0\n00:00:00:250 Rx 1 0x1 s 0\n", [43199.5, 43200.25]),
        (BUSMASTER + "***RELATIVE MODE***\n" + "00:00:01:0000 Rx 1 0x1 s 0\n" * 2, [1, 2]),
        (BUSMASTER + "***ABSOLUTE MODE***\n" + "00:00:01:0000 Rx 1 0x1 s 0\n" * 2, [1, 1]),
    ],
)
def test_times(text, expected):
    assert seconds(text) == expected


def test_a_zone_in_a_trace_wins():
    zone, line = timezone(timedelta(hours=1)), "1) 0.0 Rx 0100 0\n"
    assert seconds(trc("1.1") + line, zone) == [-3600]
    assert seconds(trc("1.1") + ";   Start time: 2026-03-01 12:00:00+00:00\n" + line, zone) == [0]


MESSAGES = [
    can.Message(NOON + 0.045, 0x0C0A0601, channel=0, data=b"\x68\x15"),
    can.Message(NOON + 1.5, 0x100, is_extended_id=False, channel=0, data=b""),
    can.Message(NOON + 2.25, 0x100, channel=0, is_fd=True, data=bytes(range(24))),
]


@pytest.mark.parametrize("ending", ["asc", "trc", "blf", "csv"])
def test_what_python_can_writes(tmp_path, ending):
    messages = MESSAGES[:2] if ending == "trc" else MESSAGES  # it writes no CAN FD to a trace
    with can.Logger(path := tmp_path / f"a.{ending}") as logger:
        for message in messages:
            logger(message)
    frames, _ = read(path.read_bytes(), None if ending == "asc" else UTC)
    assert [(frame.interface.name, frame.data) for frame in frames] == [("can1", frame_of(one)) for one in messages]
    assert [round(frame.time / 1e9 - NOON, 4) for frame in frames] == [0.045, 1.5, 2.25][: len(messages)]


@pytest.mark.skipif(not shutil.which("log2asc"), reason="needs can-utils")
@pytest.mark.parametrize("flags", [[], ["-4", "-n"], ["-f"]])
def test_what_log2asc_writes(flags):
    notations = ["0C0A0601#6815", "100#R3", "100##1" + "AB" * 12]
    log = "".join(f"({NOON + second}.000000) can1 {frame}\n" for second, frame in enumerate(notations))
    converted = subprocess.run(["log2asc", *flags, "can1"], input=log.encode(), capture_output=True, check=True)
    assert read(converted.stdout, None)[0] == read(log)[0]
