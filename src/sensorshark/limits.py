"""Bounds on what input can make the program do. All lie well above real use; docs/limits.md lists them."""

KIB = 1024
MIB = 1024 * KIB

RECORD_SIZE = 2 * MIB
RECORDED_FRAME = 256 * KIB
"""The most bytes of a frame that the recorder writes. Wireshark stops reading a file at a larger one."""
RECORDED_REMARK = 1000
FAILED_READS = 1000
"""A live source counts as lost when so many reads in a row raise an error that its tap did not foresee."""
REMEMBERED_DELIVERIES = 16_384
"""How many of a broker's latest messages of QoS 1 a second delivery is compared with."""
INTERFACES = 65_535
FREELY_DECOMPRESSED = 256 * MIB
COMPRESSION_RATIO = 500
"""How many times its size compressed input may expand, once it has given `FREELY_DECOMPRESSED` bytes."""
BLF_CONTAINER_SIZE = 16 * MIB
LINE_LENGTH = 64 * KIB
KEPT_WITH_A_PART = 4 * MIB
"""The most bytes of an input's frames that a data set keeps for the time when that input is gone."""
TEXT_FILE_SIZE = 16 * MIB
WHOLE_WORKBOOK_SIZE = 64 * MIB
"""The size of a workbook that must be held in memory: an .xls file, or one from a pipe."""
WORKBOOK_ROWS = 200_000
WORKBOOK_CELLS = 2_000_000
WORKBOOK_CHARACTERS = 32_000_000
WORKBOOK_ELEMENTS = 5_000_000
WORKBOOK_HELD_ELEMENTS = 500_000
XLS_GRID = 2**24
"""The cells of an .xls file's rows, counting the empty ones before each row's last. One full sheet has so many."""

FRAGMENTED_DATAGRAMS = 1024
FRAGMENT_SECONDS = 30
STREAM_MESSAGE_SIZE = 128 * KIB
HELD_PER_STREAM = 1 * MIB
HELD_SECONDS = 60
"""How many bytes of a TCP stream may wait for a missing segment, and for how long."""
BUFFERED_IN_ALL_STREAMS = 128 * MIB
FLOWS = 100_000
CARRIER_NESTING = 4
TUNNEL_NESTING = 4
USB_FRAMES_AHEAD = 1024
WIFI_PACKETS = 256
KEPT_BLOCKS = 16 * MIB

SPOOL_PIECE = 8 * MIB
"""The least size of the temporary files that are freed one by one behind a reader."""
PIPE_AHEAD = 16 * MIB
"""How many bytes are taken from a pipe before they are needed. Then its writer has to wait."""
PIPE_KEPT = 256 * MIB
"""How many bytes of a pipe are kept for a reader that looks back, or whose frames wait for later ones."""
PIPE_UNDATED_TEXT = 64 * MIB
"""How much of a piped log may wait for a later line to settle its dates."""

LIVE_WAIT_SECONDS = 0.4
"""How long a live export waits for later frames that could change a reading, or add to a row."""
LIVE_LAG_SECONDS = 5
"""An interval of a live export waits for a source whose clock is at most this far behind."""
LIVE_OPEN_CELLS = 500_000
LIVE_EMPTY_ROWS = 10_000
"""How many cells a live export's open intervals may have, and how many empty rows it writes for one gap."""

GAPS_KEPT = 1024
"""The report weighs this many of the longest gaps of each source, and of the whole recording."""
PAGE_FINDINGS = 500
PAGE_DRAWINGS = 50
PAGE_ROWS = 300
PAGE_TEXT = 300
"""The report's page has at most so many findings, drawings of them, rows in each table and characters in each text."""

REPLAYED_SENDERS = 500
"""Each sender of a replay has a socket, and a process is commonly allowed 1,024 open files."""
REPLAY_PAUSE_SECONDS = 24 * 3600
REPLAY_DISORDER_SECONDS = 2
"""A longer step of a capture's time forwards, or backwards, is taken for a jump of its clock."""
REPLAY_STALL_SECONDS = 60

WAITING_PUBLICATIONS = 100_000
ACKNOWLEDGEMENT_SECONDS = 30
"""A broker that leaves our publications unanswered for so long counts as lost."""
LAST_PUBLICATIONS_SECONDS = 5
"""How long a live export that has ended waits for a broker that is away."""
OUTLET_TEXT = 65_000
"""The most bytes of a topic, and of a point's tags or its text. MQTT and InfluxDB take a little more."""
OUTLET_SERIES = 100_000
"""How many series' last times and paces are remembered for InfluxDB."""

FRAME_OPTIONS = 0xFFFF
"""The bytes of a frame's pcapng options that are read. An annotation must fit in them beside the other comments."""
ANNOTATION_SUMMARY = 1000
"""The characters of a frame's summary that its annotation holds."""

OVERLAID_FILES = 6
LINES_IN_A_STRIP = 9

FORMULA_WAIT_SECONDS = 60
FORMULA_WAIT_FRAMES = 4096
"""How long, and for how many frames, a formula waits for the other readings of one time."""
FORMULA_REPORTS = 16
"""How many of a series' frames before a frame, and after it, a formula looks at."""

FILTER_LENGTH = 4096
FILTER_NESTING = 64
FILTER_PAIRS = 1_000_000
"""The most pairs of values that a filter may combine in one frame."""
REGEX_SECONDS = 1.0


def is_backlog(files: int, size: int) -> bool:
    """Return whether a reader holds too many of a ring's files open, given their number and total size.

    A file that the ring has deleted takes up disk space until the reader closes it.
    """
    return files > 128 or (files > 4 and size > 256 * MIB)
