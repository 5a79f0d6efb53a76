"""Bounds on what input can make the program do. All lie well above real use; docs/limits.md lists them."""

KIB = 1024
MIB = 1024 * KIB

RECORD_SIZE = 2 * MIB
INTERFACES = 65_535
FREELY_DECOMPRESSED = 256 * MIB
COMPRESSION_RATIO = 500
"""Applies beyond `FREELY_DECOMPRESSED`."""
LINE_LENGTH = 64 * KIB
TEXT_FILE_SIZE = 16 * MIB

FRAGMENTED_DATAGRAMS = 1024
FRAGMENT_SECONDS = 30
STREAM_MESSAGE_SIZE = 128 * KIB
HELD_PER_STREAM = 1 * MIB
HELD_SECONDS = 60
BUFFERED_IN_ALL_STREAMS = 128 * MIB
FLOWS = 100_000
CARRIER_NESTING = 4
TUNNEL_NESTING = 4

FILTER_LENGTH = 4096
FILTER_NESTING = 64
REGEX_SECONDS = 1.0


def is_backlog(files: int, size: int) -> bool:
    """Of a ring's files that a reader holds open. Deleted ones take up the disk until it lets go."""
    return files > 128 or (files > 4 and size > 256 * MIB)


FILTER_PAIRS = 1_000_000
