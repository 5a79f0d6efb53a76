"""The `sensorshark` command."""

import gc
import os
import sys
from collections.abc import Sequence

import click

from sensorshark.cli import (
    decode,
    devices,
    export,
    plot,
    replay,
    report,
    reports,
    shell,
    simulate,
    tshark,
    view,
    wireshark,
)
from sensorshark.cli.console import say
from sensorshark.cli.log_level import add_log_level
from sensorshark.errors import SensorsharkError, explain, suggestion
from sensorshark.formats import registry
from sensorshark.runtime.garbage import collect_rarely
from sensorshark.runtime.signals import interrupt_on_signals
from sensorshark.runtime.systems import is_closed_pipe, prepare_output

BAD_INPUT, INTERRUPTED = 2, 130
_COMPLETION_VARIABLE = "_SENSORSHARK_COMPLETE"

COMMANDS = {
    str(command.name): command
    for command in (
        export.export,
        decode.decode,
        report.report,
        reports.check,
        reports.stats,
        reports.events,
        plot.plot,
        reports.names,
        devices.devices,
        devices.set_values,
        replay.replay,
        reports.fields,
        shell.shell,
        wireshark.wireshark,
        simulate.simulate,
        simulate.demo,
    )
}
view.view.epilog = "\b\nCommands (each has its own --help):\n" + "\n".join(
    f"  {name:9} {command.get_short_help_str(70)}" for name, command in COMMANDS.items()
)
for _command in (view.view, *COMMANDS.values()):
    add_log_level(_command)


def run(arguments: Sequence[str]) -> int:
    """Run a command and return its exit status. Arguments that begin with no command's name are tshark's."""
    arguments = _with_command_first(arguments)
    if arguments and arguments[0] in COMMANDS:
        name, *rest = arguments
        command, program = COMMANDS[name], f"sensorshark {name}"
    else:
        rest = list(arguments)
        command, program = view.view, "sensorshark"
    try:
        _refuse_misspelt_command(arguments)
        status = command.main(rest, program, standalone_mode=False)
        sys.stdout.flush()
    except click.ClickException as error:
        say(tshark.explained(error))
        return BAD_INPUT
    except SensorsharkError as error:
        say(str(error))
        return BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        return INTERRUPTED
    except OSError as error:
        _discard_output()
        if is_closed_pipe(error):
            return 0
        say(explain(error))
        return BAD_INPUT
    except SystemExit:  # how click reports a closed pipe
        _discard_output()
        return 0
    return status or 0


def _refuse_misspelt_command(arguments: Sequence[str]) -> None:
    """Raise if the first argument is a plain word that names no file and is close to a command's name."""
    word = arguments[0] if arguments else ""
    if not word.isalpha() or word in COMMANDS or os.path.lexists(word):
        return
    if nearest := suggestion(word.lower(), COMMANDS):
        raise SensorsharkError(f"there is no command or file '{word}'{nearest}")


def _with_command_first(arguments: Sequence[str]) -> Sequence[str]:
    """Return the arguments with a `--log-level` that precedes a command's name moved behind it."""
    if not arguments or arguments[0].partition("=")[0] != "--log-level":
        return arguments
    size = 1 if "=" in arguments[0] else 2
    flag, rest = arguments[:size], arguments[size:]
    return [rest[0], *flag, *rest[1:]] if rest and rest[0] in COMMANDS else arguments


def _discard_output() -> None:
    """Send standard output to the null device, or Python would flush it again on the way out, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def main() -> None:
    """Set the process up, run the command that its arguments name, and exit."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # no linear algebra is done, and its threads slow the start
    collect_rarely()
    registry.needs_routes = sys.argv[1:2] == [shell.shell.name]  # only the shell may send packets with Scapy
    if _COMPLETION_VARIABLE in os.environ:
        from sensorshark.cli.completion import complete

        sys.exit(complete(view.view, COMMANDS, _COMPLETION_VARIABLE))
    prepare_output()
    interrupt_on_signals()
    status = run(sys.argv[1:])
    gc.freeze()  # or Python would collect all of Scapy on the way out
    sys.exit(status)
