"""The `popsparse` command. Heavy imports wait until a command runs, so that `--help` is quick."""

import io
import json
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import click

import popsparse
from popsparse.runtime.errors import InputError
from popsparse.runtime.files import require_writable
from popsparse.runtime.printing import outward

__all__ = ["main"]

_json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
_NOT_FOR_AMPL = ("as_json", "plot")
_DOMAINS = {"integer": "take whole values", "binary": "are 0 or 1", "spin": "are -1 or 1"}
_TAKES_FORMULAS = {"ignore_unknown_options": True}
_SYNONYMS = {"timelimit": "time_limit", "subsolver": "solver"}
"""Pyomo keeps the name "solver" for itself."""
_SETTING = re.compile(r"""([^\s=]+)\s*=?\s*(?:"([^"]*)"|'([^']*)'|(\S*))""")


class _BadInput(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args[:1] == ["-="]:
            for name, option in _ampl_options().items():
                click.echo(f"{name:<15}{option.help}")
            ctx.exit()
        if "-AMPL" in args:
            args = ["ampl", "--", *(word for word in args if word != "-AMPL")]
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with popsparse.sigterm_as_ctrl_c(), warnings.catch_warnings():
                warnings.showwarning = _show_warning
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
@click.version_option(None, "-v", "--version", package_name="popsparse")
def main() -> None:
    """Global polynomial optimization by sparse moment-SOS relaxations.

    AMPL and JuMP call it as "popsparse STUB -AMPL [NAME=VALUE]...", which solves STUB.nl and
    writes STUB.sol. "popsparse -=" lists those names.

    Exits 0 for an answer, 1 for no bound or a rejected certificate, and 2 for bad input.
    """


@main.command()
@click.argument("file")
@click.option("--order", type=int, help="Relaxation order. By default it climbs.")
@click.option("--cuts/--no-cuts", default=None, help="By default, cuts unless --order is given.")
@click.option("--branching/--no-branching", default=True, help="Whether the box may be split.")
@click.option(
    "--sparsity",
    type=click.Choice(["chordal", "minimal", "dense"]),
    default="chordal",
    help="How to group the variables.",
)
@click.option("--term-sparsity", type=click.Choice(["block", "chordal"]), help="Smaller blocks.")
@click.option("--term-steps", type=int, default=1, help="Steps of term sparsity.")
@click.option("--symmetry/--no-symmetry", default=True, help="Whether to look for permutations.")
@click.option("--solver", default="native", help="native, clarabel, scs, mosek or sdpa.")
@click.option("--gap", type=float, default=1e-3, metavar="PERCENT", help="What counts as optimal.")
@click.option("--absolute-gap", type=float, help="A gap this small is optimal too. [default: 1e-6]")
@click.option(
    "--feasibility-tolerance",
    type=float,
    default=1e-6,
    help="A problem that is empty by less is solved as widened. [default: 1e-6]",
)
@click.option("--time-limit", type=float, metavar="SECONDS", help="Stop after so many seconds.")
@click.option("--threads", type=int, help="By default every core.")
@click.option("--checkpoint", metavar="FILE", help="Save the tree here, and resume from it.")
@click.option("--scheduler", metavar="ADDRESS", help="Give subtrees to this Dask cluster.")
@click.option("--certificate", metavar="FILE", help="Write the proof of the bound here.")
@click.option("--plot", metavar="FILE", help="Draw the bounds over time, as .png, .svg or .pdf.")
@_json_option
def solve(
    file: str, certificate: str | None, plot: str | None, as_json: bool, **options: Any
) -> None:
    """Bound the optimum of the problem in a file, and find its optimizers."""
    _run(partial(popsparse.solve_file, file), file, certificate, plot, as_json, options)


def _run(
    optimize: Callable[..., "popsparse.Result"],
    file: str,
    certificate: str | None,
    plot: str | None,
    as_json: bool,
    options: dict[str, Any],
) -> None:
    _require_targets(file, checkpoint=options["checkpoint"], certificate=certificate, plot=plot)
    if plot is not None:
        _require_plot(plot)
    result = optimize(on_progress=lambda line: click.echo(line, err=True), **options)
    click.echo(json.dumps(result.to_dict()) if as_json else _printable(repr(result)))
    _save_certificate(result, certificate)
    if plot is not None:
        picture = io.BytesIO()
        popsparse.plot_bounds(result).savefig(picture, format=plot[-3:].lower(), dpi=150)
        popsparse.write_atomically(plot, picture.getvalue())
    raise SystemExit(int(result.status == "no_bound"))


def _domain_options() -> list[click.Parameter]:
    return [
        click.Option([f"--{name}"], multiple=True, metavar="NAMES", help=f"Variables that {rule}.")
        for name, rule in _DOMAINS.items()
    ]


def _formulas(texts: tuple[str, ...], options: dict[str, Any]) -> dict[str, list[str]]:
    """Takes the domains out of the options. A formula may begin with "-", but not with "--"."""
    for text in texts:
        if text.startswith("--"):
            raise click.NoSuchOption(text)
    return {name: " ".join(options.pop(name)).replace(",", " ").split() for name in _DOMAINS}


def _add_text_command(sense: str) -> None:
    @main.command(
        sense,
        params=[*_domain_options(), *solve.params[1:]],
        context_settings=_TAKES_FORMULAS,
        help=f'{sense.title()} a formula, as in: popsparse {sense} "x^3 - 2x" "0 <= x <= 3"',
    )
    @click.argument("objective")
    @click.argument("constraints", nargs=-1)
    def optimize(objective: str, constraints: tuple[str, ...], **options: Any) -> None:
        domains = _formulas((objective, *constraints), options)
        outputs = [options.pop(name) for name in ("certificate", "plot", "as_json")]
        run = partial(getattr(popsparse, sense), objective, constraints, **domains)
        _run(run, "", outputs[0], outputs[1], outputs[2], options)


_add_text_command("minimize")
_add_text_command("maximize")


@main.command(hidden=True)
@click.argument("stub")
@click.argument("settings", nargs=-1)
def ampl(stub: str, settings: tuple[str, ...]) -> None:
    """Exits 0 whenever STUB.sol was written, as callers read it only then."""
    known, options = _ampl_options(), {}
    for given, text in _settings(settings):
        name = _SYNONYMS.get(given.lower(), given.lower().replace("-", "_"))
        if name == "wantsol":  # AMPL's own keyword for the .sol file, which is always written.
            continue
        if name not in known:
            raise InputError(f'There is no option "{given}"; popsparse -= lists them.')
        if not text:
            raise InputError(f"The option {given} needs a value.")
        try:
            options[name] = known[name].type.convert(text, None, None)
        except click.BadParameter as error:
            raise InputError(f"The option {given}: {error.message}") from None
    from popsparse.interfaces.ampl import problem_path, solution_path, solve_stub

    certificate = options.pop("certificate", None)
    outputs = {"checkpoint": options.get("checkpoint"), "certificate": certificate}
    _require_targets(problem_path(stub), solution=solution_path(stub), **outputs)
    result, message = solve_stub(stub, on_progress=click.echo, **options)
    click.echo(_printable("\n".join(message)))
    if result:
        _save_certificate(result, certificate)


@main.command(params=_domain_options(), context_settings=_TAKES_FORMULAS)
@click.argument("file")
@click.argument("certificate")
@click.option("--subject-to", multiple=True, metavar="CONSTRAINT", help="Once for each, in order.")
@click.option("--exact", is_flag=True, help="Also export it, and run the standalone checker.")
@_json_option
def verify(file: str, certificate: str, exact: bool, **options: Any) -> None:
    """Check a certificate against its problem, without any solver.

    For a problem that was given as text, FILE is the objective.
    """
    _judge(popsparse.export if exact else popsparse.verify, file, certificate, options)


@main.command(
    params=[own for own in verify.params if own.name != "exact"], context_settings=_TAKES_FORMULAS
)
@click.option("--out", required=True, metavar="FILE.proof", help="Gzipped if it ends in .gz.")
def export(file: str, certificate: str, out: str, **options: Any) -> None:
    """Write a certificate as an exact proof, which the standalone checker has accepted.

    For a problem that was given as text, FILE is the objective.
    """
    _require_targets(file, proof=out)
    if os.path.realpath(out) == os.path.realpath(certificate):
        raise InputError(f"{out}: the proof would overwrite the certificate.")
    _judge(partial(popsparse.export, out=out), file, certificate, options)


def _judge(
    check: Callable[..., "popsparse.Verdict"], file: str, certificate: str, options: dict[str, Any]
) -> None:
    domains, as_json = _formulas((file, certificate), options), options["as_json"]
    verdict = check(certificate, file, options["subject_to"], **domains)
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


def _ampl_options() -> dict[str, click.Option]:
    options = (own for own in solve.params if isinstance(own, click.Option))
    return {str(own.name): own for own in options if own.name not in _NOT_FOR_AMPL}


def _settings(arguments: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    """Each name and value, from the environment first. There the "=" may be left out."""
    for name, *spellings in _SETTING.findall(os.environ.get("popsparse_options", "")):  # noqa: SIM112
        yield name, "".join(spellings)
    for argument in arguments:
        name, _, value = argument.partition("=")
        value = value.strip()
        is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "\"'"  # by JuMP
        yield name.strip(), value[1:-1] if is_quoted else value


def _require_targets(file: str, **outputs: str | None) -> None:
    """Each output needs a file of its own. Fail before the solve, not after it."""
    taken = {os.path.realpath(file): "problem"}
    for what, path in outputs.items():
        if path is not None:
            if (other := taken.setdefault(os.path.realpath(path), what)) != what:
                raise InputError(f"{path}: the {what} would overwrite the {other}.")
            if what != "checkpoint":  # The search only warns of that one.
                require_writable(path)


def _require_plot(plot: str) -> None:
    if not plot.lower().endswith((".png", ".svg", ".pdf")):
        raise InputError(f"{plot}: the name of a plot ends in .png, .svg or .pdf.")
    popsparse.require_extra("plot", "matplotlib", "Drawing")


def _save_certificate(result: "popsparse.Result", path: str | None) -> None:
    if path is not None and result.certificate:
        result.certificate.save(path)
    elif path is not None:
        click.echo("No certificate was written, as no bound was proved.", err=True)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    click.echo(_printable(f"Warning: {message}"), err=True)


def _printable(text: str) -> str:
    """Names come from the file, and must not steer the terminal."""
    text = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
    encoding = sys.stdout.encoding or "ascii"
    return text.encode(encoding, "backslashreplace").decode(encoding)
