"""The `fairgym` command."""

import copy
import functools
import importlib
import io
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import click
from typing_extensions import override

from fairgym.support.checks import MissingExtra, known_name
from fairgym.support.text import printable, say

SECTIONS = {
    "Start here": ("train", "score", "compare", "list"),
    "Worst cases": ("exploit", "check", "solve"),
    "Real allocations": ("audit", "allocate", "inspect"),
    "fairgym itself": ("reproduce", "bench"),
}
COMMANDS = tuple(name for names in SECTIONS.values() for name in names)


class Commands(click.Group):
    """Loads a command only when it is called for."""

    @override
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    @override
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, COMMANDS))
        for heading, names in SECTIONS.items():
            with formatter.section(heading):
                formatter.write_dl(
                    [(name.ljust(width), self.get_command(ctx, name).get_short_help_str(99)) for name in names]
                )

    @override
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        name = known_name("command", cmd_name, COMMANDS)
        command = copy.copy(importlib.import_module(f"fairgym_experiments.commands.{name}").command)
        command.callback = functools.partial(_run_checked, name, command.callback)
        return command


def _run_checked(name: str, run: Callable[..., None], /, **given: Any) -> None:
    from fairgym_experiments.commands.paths import check_paths  # which --version need not wait for

    check_paths(name, given)
    run(**given)


@click.group(
    cls=Commands,
    context_settings={"show_default": True, "help_option_names": ["-h", "--help"]},
    epilog="`fairgym COMMAND --help` has each command's options, and an example.",
)
@click.version_option(package_name="fairgym")
def fairgym() -> None:
    """Environments, baselines and adversaries for research on online fairness."""


def _show_warning(shown: set[str], message: Any, *args: Any, **kwargs: Any) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        say(f"Warning: {message}")


def main(words: Sequence[str] | None = None) -> None:
    words = list(sys.argv[1:] if words is None else words)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal shows only its own encoding, and may lack a name's letters. A file or a pipe gets UTF-8.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # for module:attribute
    try:
        with warnings.catch_warnings():
            warnings.showwarning = functools.partial(_show_warning, set())
            fairgym.main(words, prog_name="fairgym", obj=words)
    except (ValueError, OSError, MissingExtra) as error:
        print("Error:", " ".join(map(printable, str(error).splitlines())), file=sys.stderr)
        sys.exit(2)
