"""The options that several subcommands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

import click
from click.core import ParameterSource

from acopf.formulation.options import Formulation, StrategyName
from acopf.network.objective import Objective
from popsparse import InputError

Command = Callable[..., Any]

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
objective_option = click.option(
    "--objective",
    type=click.Choice(get_args(Objective)),
    default="cost",
    help="The least cost, the least losses in MW, or the largest common factor on the loads.",
)
_dc_lines = click.option(
    "--dc-lines", is_flag=True, help="Model MATPOWER's DC lines, which are else ignored."
)


def _parse_cap(_context: click.Context, _: click.Parameter, value: str) -> int | None:
    if value.lower() == "none":
        return None
    try:
        return int(value)
    except ValueError:
        raise click.BadParameter(f"{value!r} is neither a whole number nor 'none'.") from None


def _all_of(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


study_options = _all_of(
    click.option(
        "--controls",
        metavar="taps,shifters,shunts",
        help="Let the dispatch set these, within the file's ranges. With none they never move.",
    ),
    click.option(
        "--tap-range",
        type=(float, float),
        metavar="LOW HIGH",
        help="For the transformers that have none.",
    ),
    click.option(
        "--flow-limit",
        type=click.Choice(["power", "current"]),
        help="What the ratings limit. [default: what the file means]",
    ),
    click.option(
        "--costs", metavar="FILE.csv", help="Each generator's cost, in place of the case's."
    ),
    click.option("--hold-mw", is_flag=True, help="Fix the active outputs, but the slack's."),
)
modelling_options = _all_of(
    click.option(
        "--formulation",
        type=click.Choice(get_args(Formulation)),
        default="auto",
        help="auto tightens the relaxation where the gap is, while it is open. "
        "real is the paper's.",
    ),
    click.option(
        "--strategy",
        type=click.Choice(get_args(StrategyName)),
        default="minimal",
        help="One group for each bus, the cliques of a chordal graph, or one dense group.",
    ),
    click.option("--order", type=int, help="Solve just one relaxation, of this order."),
    click.option(
        "--max-group-size",
        default="12",
        metavar="N|none",
        callback=_parse_cap,
        help="Split a bus whose group would have more real variables.",
    ),
    click.option("--voltage-only", is_flag=True, help="Eliminate the generators' outputs."),
    click.option(
        "--no-line-limits",
        "line_limits",
        flag_value=False,
        default=True,
        show_default=False,
        help="Ignore ratings and angle limits, in both bounds.",
    ),
    _dc_lines,
    study_options,
)
solving_options = _all_of(
    click.option(
        "--solver",
        default="native",
        metavar="NAME",
        help="native, clarabel, scs, mosek, or another SDP solver that CVXPY has.",
    ),
    click.option("--gap", default=0.01, metavar="PERCENT", help="A gap this small is optimal."),
    click.option(
        "--feasibility-tolerance",
        default=1e-6,
        metavar="PER_UNIT",
        help="A case that is infeasible by less is solved as widened.",
    ),
    click.option("--time-limit", default=600.0, metavar="SECONDS", help="inf for none."),
    click.option("--threads", type=int, help="[default: all cores]"),
)
explaining_options = _all_of(
    click.option(
        "--no-explain",
        "explain",
        flag_value=False,
        default=True,
        show_default=False,
        help="Do not look for the cause of an infeasible case.",
    ),
    click.option(
        "--conflict-certificate",
        type=Path,
        metavar="FILE",
        help="Write the proof that an infeasible case's conflicting limits suffice.",
    ),
    click.option(
        "--shortfall-certificate",
        type=Path,
        metavar="FILE",
        help="Write the proof of the least load that it must shed.",
    ),
)


def reading(options: dict[str, Any]) -> dict[str, Any]:
    """Takes out those that go to `read`."""
    names = ("objective", "dc_lines", "controls", "tap_range", "flow_limit", "costs", "hold_mw")
    return {name: options.pop(name) for name in names}


def check_cap(options: dict[str, Any]) -> None:
    source = click.get_current_context().get_parameter_source("max_group_size")
    if source != ParameterSource.DEFAULT and options["max_group_size"] and options["voltage_only"]:
        raise InputError("--voltage-only cannot keep a --max-group-size: splitting adds variables.")
