"""One solve or check as a self-contained HTML page."""

import base64
import io
import os
from typing import TYPE_CHECKING, Any

from acopf.audit.findings import Check
from acopf.audit.margins import binding
from acopf.network.network import Network
from acopf.report.check_text import change_of, check_rows, verdict_of
from acopf.report.pictures import plot_bounds, plot_group_sizes, plot_network
from acopf.report.render import render
from acopf.report.tables import bus_table, generator_table, setting_table
from acopf.report.text import QUANTITIES, bound_rows, meaning_of, relaxation_of
from acopf.search.result import Result
from popsparse import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_report(network: Network, result: Result | Check, path: str | os.PathLike[str]) -> None:
    """Write a page with the bounds, the binding limits, generators and prices, and pictures.

    Parameters
    ----------
    network : Network
        From `acopf.read`.
    result : Result or Check
        Of that network. An infeasible result and a check each get a page of their own kind.
    path : str or path-like
        The HTML file, which needs no other. An existing one is replaced in one step.

    Examples
    --------
    >>> import acopf
    >>> network = acopf.read("case5_pjm")
    >>> result = acopf.solve(network, order=1)
    >>> acopf.write_report(network, result, "report.html")
    """
    figures = {"network": plot_network(network, result)}
    if isinstance(result, Check):
        template, solved = "check.html", result.optimum
        values: dict[str, Any] = {
            "check": result,
            "meaning": verdict_of(result),
            "rows": check_rows(result),
            "changes": [(change_of(change), change.saving) for change in result.changes],
            "generators": generator_table(network, result.dispatch, solved.dispatch),
            "settings": setting_table(result.dispatch, solved.dispatch),
        }
    else:
        template = "infeasible.html" if result.status == "infeasible" else "report.html"
        solved, values = result, {"meaning": meaning_of(result), "rows": bound_rows(result)}
    if template == "report.html":
        figures |= {"bounds": plot_bounds(solved), "groups": plot_group_sizes(network)}
        if best := solved.dispatch:
            values["binding"] = binding(network, best)
            values["generators"] = generator_table(network, best)
            values["settings"] = setting_table(best)
            values["buses"] = bus_table(network, best)
    page = render(
        template,
        title=solved.case,
        result=solved,
        quantity=QUANTITIES[solved.objective],
        relaxation=relaxation_of(solved.sizes),
        warnings=result.warnings,
        network=network,
        pictures={name: _as_address(figure) for name, figure in figures.items()},
        **values,
    )
    write_atomically(path, page)


def _as_address(figure: "Figure") -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
