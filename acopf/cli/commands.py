"""The subcommands."""

import json
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

import acopf
from acopf.cli.options import (
    check_cap,
    explaining_options,
    json_option,
    modelling_options,
    objective_option,
    reading,
    solving_options,
    study_options,
)
from acopf.cli.outputs import Outputs, check_target
from acopf.report import text

_CASE = (
    "CASE is a MATPOWER .m or .mat file, a PSS/E RAW file, a JSON file of PowerModels or "
    "pandapower, PyPSA's .nc file, or a PGLib name such as case57_ieee."
)
_explain_option = click.option(
    "--explain/--no-explain", default=True, help="Look for the cause of an infeasible case."
)


def _print(as_json: bool, values: dict[str, Any], summary: str) -> None:
    click.echo(json.dumps(values, allow_nan=False) if as_json else summary)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="popsparse", prog_name="acopf")
def commands() -> None:
    """How far an AC optimal power flow dispatch is from the global optimum."""


@commands.command(epilog=_CASE)
@click.argument("case")
@objective_option
@modelling_options
@solving_options
@click.option("--certificate", type=Path, metavar="FILE", help="Write the proof of the bound.")
@click.option("--output", type=Path, metavar="FILE.m", help="Write the solved case, with prices.")
@click.option("--report", type=Path, metavar="FILE.html", help="Write a page with pictures.")
@explaining_options
@json_option
def solve(
    case: str,
    certificate: Path | None,
    output: Path | None,
    report: Path | None,
    as_json: bool,
    **options: Any,
) -> int:
    """Find a dispatch, prove a lower bound on the cost, and print their gap."""
    from acopf.cli.progress import show_progress

    check_cap(options)
    proofs = options.pop("conflict_certificate"), options.pop("shortfall_certificate")
    files = Outputs(certificate, output, report, *proofs)
    files.check([case, options["costs"]])
    network = acopf.read(case, **reading(options))
    with show_progress(network.objective) as on_progress:
        result = acopf.solve(network, on_progress=on_progress, **options)
    _print(as_json, result.to_dict(), text.result_summary(result))
    _warn([*result.warnings, *files.write(network, result)])
    return 1 if result.status == "no_bound" else 0


@commands.command(epilog=_CASE)
@click.argument("case")
@click.option(
    "--dispatch", metavar="FILE", help="A CSV table or a solved case. [default: the case's own]"
)
@click.option("--tolerance", default=1e-4, metavar="PU", help="How far a limit may be passed.")
@click.option(
    "--objective",
    type=click.Choice(["cost", "losses"]),
    default="cost",
    help="Judge the dispatch by its cost, or by its losses in MW.",
)
@modelling_options
@solving_options
@click.option("--certificate", type=Path, metavar="FILE", help="Write the proof of the bound.")
@click.option("--output", type=Path, metavar="FILE.m", help="Write the case at its best dispatch.")
@click.option("--report", type=Path, metavar="FILE.html", help="Write a page with a picture.")
@_explain_option
@json_option
def check(
    case: str,
    dispatch: str | None,
    certificate: Path | None,
    output: Path | None,
    report: Path | None,
    as_json: bool,
    **options: Any,
) -> int:
    """List the limits that a dispatch violates, and prove how far it is from the optimum."""
    from acopf.cli.progress import show_progress
    from acopf.io.reader import as_pandapower
    from acopf.report.check_text import check_summary

    check_cap(options)
    files = Outputs(certificate, output, report)
    files.check([case, dispatch, options["costs"]])
    if output:
        check_target(output, [case, dispatch])
    network, source = acopf.read(case, **reading(options)), dispatch or as_pandapower(case)
    with show_progress(network.objective) as on_progress:
        found = acopf.check(network, source, on_progress=on_progress, **options)
    _print(as_json, found.to_dict(), check_summary(found))
    _warn([*found.warnings, *files.write(found.network, found)])
    return int(found.status == "not_converged" or found.optimum.status == "no_bound")


@commands.command(epilog=_CASE)
@click.argument("case")
@objective_option
@modelling_options
@json_option
def inspect(case: str, as_json: bool, **options: Any) -> None:
    """Print the sizes of a relaxation, without building or solving it."""
    check_cap(options)
    network = acopf.read(case, **reading(options))
    sizes = acopf.inspect(network, **options)
    _print(as_json, {"case": network.name, **sizes.to_dict()}, text.sizes_summary(network, sizes))
    _warn(list(network.warnings))


@commands.command(epilog=_CASE)
@click.argument("case")
@click.argument("certificate")
@click.option("--exact", is_flag=True, help="Also export it, and run the standalone checker.")
@study_options
@json_option
def verify(exact: bool, **options: Any) -> int:
    """Check a certificate against a case, without running any solver.

    The case is read as the certificate says, but for the options that are given.
    """
    return _judge(acopf.export if exact else acopf.verify, **options)


@commands.command(params=[own for own in verify.params if own.name != "exact"], epilog=_CASE)
@click.option("--out", type=Path, required=True, metavar="FILE.proof", help="Gzipped if *.gz.")
def export(out: Path, **options: Any) -> int:
    """Write a certificate as an exact proof, which the standalone checker has accepted."""
    check_target(out, [options["case"], options["certificate"]])
    return _judge(partial(acopf.export, out=out), **options)


def _judge(
    check: Callable[..., Any], case: str, certificate: str, as_json: bool, **study: Any
) -> int:
    from acopf.formulation.verification import reading_of
    from popsparse import Certificate

    loaded = Certificate.load(certificate)
    network = acopf.read(case, **reading_of(loaded) | {k: v for k, v in study.items() if v})
    verdict = check(network, loaded)
    _print(as_json, verdict.to_dict(), text.verdict_summary(verdict, loaded))
    return 0 if verdict.valid else 1


@commands.command(epilog=f"{_CASE} It may also be a folder of such files.")
@click.argument("cases", nargs=-1, required=True, metavar="CASE...")
@click.option("--out", required=True, metavar="DIR", help="The folder for the results.")
@click.option("--profile", metavar="FILE.csv", help="Solve each row of loads and unit limits.")
@click.option("--outages", is_flag=True, help="Also solve with each single branch out.")
@click.option("--scheduler", metavar="ADDRESS", help="A running Dask scheduler to use.")
@click.option("--workers", type=int, help="Of a local cluster. [default: by cores and memory]")
@objective_option
@modelling_options
@solving_options
@click.option("--output", "solved_cases", is_flag=True, help="Also write each solved case.")
@click.option("--report", "reports", is_flag=True, help="Also write a page for each case.")
@_explain_option
@json_option
def batch(cases: tuple[str, ...], out: str, as_json: bool, **options: Any) -> int:
    """Solve many cases, hours or outages on Dask. A second run skips those that are done."""
    from acopf.cli.progress import show_batch
    from acopf.studies.summary import label_of, shared_warnings

    check_cap(options)
    with show_batch() as show:

        def on_result(record: dict[str, Any], done: int, total: int) -> None:
            show(record | {"input": label_of(record)}, done, total)

        records = acopf.solve_batch(cases, out, on_result=on_result, **options)
    counts = Counter(record["status"] for record in records)
    totals = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    summary = text.printable(f"{totals}; see {Path(out, 'summary.html')}")
    _print(as_json, {"format_version": 1, "results": records}, summary)
    _warn(shared_warnings(records))
    return int(bool(counts["failed"] or counts["no_bound"]))


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        click.echo(f"warning: {text.printable(warning)}", err=True)
