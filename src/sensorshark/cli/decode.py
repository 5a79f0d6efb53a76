"""`sensorshark decode`"""

import sys

import click

from sensorshark.cli.options import CONTEXT, Setup, with_setup


@click.command(context_settings=CONTEXT)
@click.argument("format_name", metavar="FORMAT")
@click.argument("digits", metavar="HEX...", nargs=-1, required=True)
@with_setup
def decode(setup: Setup, format_name: str, digits: tuple[str, ...]) -> None:
    """Show one payload as a field tree. Give - to read the hex from standard input."""
    from sensorshark.decoding.payload import decode_payload, parse_hex
    from sensorshark.tree.builder import field_tree
    from sensorshark.tree.rendering import tree_lines

    text = sys.stdin.buffer.read().decode("utf-8-sig", "replace") if digits == ("-",) else " ".join(digits)
    frame = decode_payload(format_name, parse_hex(text), setup.settings.choices, setup.names)
    _, *layers = field_tree(frame).roots
    print(*tree_lines(layers), sep="\n")
