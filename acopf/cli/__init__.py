"""The `acopf` command. Heavy imports wait until a command runs, so that `--help` is quick."""

import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from acopf.cli.commands import commands
from popsparse import InputError, sigterm_as_ctrl_c

__all__ = ["main"]

_BAD_INPUT, _INTERRUPTED = 2, 130


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Exits 0 for an answer, 1 for no bound or a rejected certificate, and 2 for bad input."""
    try:
        with sigterm_as_ctrl_c():
            sys.exit(commands.main(arguments, "acopf", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
    except click.ClickException as error:
        _complain(error.format_message())
    except InputError as error:
        _complain(str(error))
    except MemoryError:
        _complain("The machine ran out of memory; try a lower --order or --max-group-size.")
    except click.Abort:
        sys.exit(_INTERRUPTED)
    sys.exit(_BAD_INPUT)


def _complain(message: str) -> None:
    from acopf.report.text import printable

    click.echo(f"acopf: {printable(message)}", err=True)
