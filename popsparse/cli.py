"""The `popsparse` command. Heavy imports wait until a command runs, so that `--help` is quick."""

import json
import os
import sys
from typing import Any

import click

import popsparse
from popsparse.runtime.errors import InputError
from popsparse.runtime.printing import outward

__all__ = ["main"]

_json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


class _BadInput(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except click.UsageError as error:
            raise _BadInput(_printable(error.format_message())) from None
        except InputError as error:
            raise _BadInput(_printable(str(error))) from None
        except MemoryError:
            raise _BadInput("The machine ran out of memory; try a lower --order.") from None
        except KeyboardInterrupt:
            ctx.exit(130)


@click.group(cls=_Commands)
@click.version_option(package_name="popsparse")
def main() -> None:
    """Global polynomial optimization by sparse moment-SOS relaxations.

    Exits 0 for an answer, 1 for no bound or a rejected certificate, and 2 for bad input.
    """


@main.command()
@click.argument("file")
@click.option("--order", type=int, help="Relaxation order. By default it climbs.")
@click.option("--cuts/--no-cuts", default=None, help="By default, cuts unless --order is given.")
@click.option("--sparsity", type=click.Choice(["chordal", "dense"]), default="chordal")
@click.option("--term-sparsity", type=click.Choice(["block", "chordal"]), help="Smaller blocks.")
@click.option("--term-steps", type=int, default=1, help="Steps of term sparsity.")
@click.option("--solver", default="native", help="native, clarabel, scs, mosek or sdpa.")
@click.option("--gap", type=float, default=1e-3, metavar="PERCENT", help="What counts as optimal.")
@click.option("--absolute-gap", type=float, help="A gap this small is optimal too. [default: 1e-6]")
@click.option("--time-limit", type=float, metavar="SECONDS")
@click.option("--threads", type=int, help="By default every core.")
@click.option("--certificate", metavar="FILE", help="Write the proof of the bound here.")
@_json_option
def solve(file: str, certificate: str | None, as_json: bool, **options: Any) -> None:
    """Bound the optimum of a POEMA JSON problem, and find its optimizers."""
    if certificate is not None:
        _require_target(certificate, file)
    result = popsparse.solve_file(
        file, on_progress=lambda line: click.echo(line, err=True), **options
    )
    click.echo(json.dumps(result.to_dict()) if as_json else _printable(repr(result)))
    if certificate is not None and result.certificate:
        result.certificate.save(certificate)
    elif certificate is not None:
        click.echo("No certificate was written, as no bound was proved.", err=True)
    raise SystemExit(int(result.status == "no_bound"))


@main.command()
@click.argument("file")
@click.argument("certificate")
@_json_option
def verify(file: str, certificate: str, as_json: bool) -> None:
    """Check a certificate against its problem, without any solver."""
    verdict = popsparse.verify(certificate, file)
    if as_json:
        click.echo(json.dumps(verdict.to_dict()))
    elif not verdict.valid:
        click.echo(_printable(f"Rejected: {verdict.reason}."))
    elif verdict.infeasible:
        click.echo("Valid: the problem is infeasible.")
    elif verdict.lower_bound is None:
        click.echo(
            f"Valid: the maximum is at most {outward(verdict.to_dict()['upper_bound'], 1, 15)}."
        )
    else:
        click.echo(f"Valid: the minimum is at least {outward(verdict.lower_bound, -1, 15)}.")
    raise SystemExit(int(not verdict.valid))


def _require_target(certificate: str, file: str) -> None:
    """Fail before the solve, not after it."""
    target = os.path.realpath(certificate)
    if target == os.path.realpath(file):
        raise InputError(f"{certificate}: the certificate would overwrite the problem.")
    if os.path.isdir(target) or not os.access(os.path.dirname(target), os.W_OK):
        raise InputError(f"{certificate}: it cannot be written.")


def _printable(text: str) -> str:
    """Names come from the file, and must not steer the terminal."""
    text = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
    encoding = sys.stdout.encoding or "ascii"
    return text.encode(encoding, "backslashreplace").decode(encoding)
