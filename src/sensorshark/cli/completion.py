"""Completion in bash, zsh and fish, by Click."""

import os
from collections.abc import Mapping

import click
from click.shell_completion import CompletionItem, shell_complete, split_arg_string

VARIABLE = "_SENSORSHARK_COMPLETE"


def complete(main: click.Command, commands: Mapping[str, click.Command]) -> int:
    """The first word may be a command's name or the main command's file, and Click has no such group."""
    words = split_arg_string(os.environ.get("COMP_WORDS", ""))
    is_first_word = os.environ.get("COMP_CWORD") == "1" or os.environ.get("COMP_CWORD") == "".join(words[1:])

    def names_or_files(_: click.Context, __: click.Parameter, typed: str) -> list[CompletionItem]:
        names = [CompletionItem(name) for name in commands if is_first_word and typed and name.startswith(typed)]
        return names or [CompletionItem(typed, "file")]

    for parameter in (one for command in (main, *commands.values()) for one in command.params):
        if parameter.name == "files" or parameter.metavar == "FILE":
            parameter._custom_shell_complete = names_or_files
    has_command = not is_first_word and words[1:2] and words[1] in commands
    root = click.Group(commands=dict(commands)) if has_command else main
    return shell_complete(root, {}, "sensorshark", VARIABLE, os.environ[VARIABLE])
