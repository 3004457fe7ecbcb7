"""A grid's certificate as an exact proof that starts from the power flow."""

import os
from collections.abc import Iterator
from dataclasses import replace

import popsparse
from acopf.exporting import reciprocals, relaxed
from acopf.exporting.cycles import Cycles
from acopf.exporting.limits import Derivations
from acopf.exporting.statement import PowerFlow
from acopf.formulation.additions import Additions
from acopf.formulation.circuit import is_plain
from acopf.formulation.conflicts import selection_from, with_only
from acopf.formulation.model import Model, as_network
from acopf.formulation.objectives import as_cost, with_shedding
from acopf.formulation.ranges import pairs_in
from acopf.formulation.verification import (
    GridVerdict,
    Rebuilt,
    as_certified,
    cases_by_angles,
    cases_by_steps,
    rebuilt,
    verify,
)
from acopf.network.controls import setting_of
from acopf.network.editing import widened
from acopf.network.network import Network
from popsparse import Certificate, Premises, Problem

Path = str | os.PathLike[str]


def export(
    network: Network | Model, certificate: Certificate | Path, *, out: Path | None = None
) -> GridVerdict:
    """Verify a certificate, turn it into an exact proof, and run the standalone checker on that.

    Parameters
    ----------
    network, certificate
        As for `verify`.
    out : str or path-like, optional
        Where to write the proof. It is gzipped if the name ends in ".gz".

    Returns
    -------
    popsparse.Verdict
        That of `verify`, with the standalone checker's bound. If it is not valid, nothing is
        written.

    Raises
    ------
    popsparse.InputError
        If no proof could be made that the standalone checker accepts. Nothing is written.

    Examples
    --------
    >>> import acopf
    >>> network = acopf.read("case5_pjm")
    >>> certificate = acopf.solve(network, order=1).certificate
    >>> round(acopf.export(network, certificate, out="case5.proof").lower_bound)
    17523
    """
    if not isinstance(certificate, Certificate):
        certificate = Certificate.load(certificate)
    if not (verdict := verify(network, certificate)).valid:
        return verdict
    network = as_certified(as_network(network), certificate)
    (proof, problem, premises), *others = _cases(network, certificate)
    premises = replace(premises, other_cases=others)
    exact = popsparse.export(proof, problem, out=out, premises=premises).to_dict()
    names = "valid", "lower_bound", "upper_bound", "infeasible", "reason"
    return replace(verdict, **{name: exact[name] for name in names if name in exact})


def _claimed_network(network: Network, certificate: Certificate) -> Network:
    """The one whose least cost the certificate bounds."""
    details = certificate.details
    network = widened(network, details.get("widening", 0.0), fixed_too="as_radii" not in details)
    if "conflict" in details:
        return with_only(network, selection_from(network, details["conflict"]))
    if details.get("objective") == "shortfall":
        return with_shedding(network)
    return as_cost(replace(network, objective=details.get("objective", "cost")))


def _cases(
    network: Network, certificate: Certificate
) -> Iterator[tuple[Certificate, Problem, Premises]]:
    notes = _notes(network, certificate)
    maximize = certificate.details.get("objective") == "loadability"
    maximize &= "conflict" not in certificate.details
    for case, plain, whole in cases_by_steps(_claimed_network(network, certificate), certificate):
        for piece, proof in cases_by_angles(plain, whole):
            own = rebuilt(piece, proof)
            premises = _premises(own, proof, [*notes, *_ranges(case)])
            yield proof, own.problem, replace(premises, maximize=maximize)


def _ranges(network: Network) -> Iterator[str]:
    for own in (own for own in network.controls if own.kind != "integer"):
        low, high = (setting_of(network, own, end) for end in (own.lower, own.upper))
        place = f"at bus {low.bus}" if own.kind == "shunt" else f"of branch {own.element + 1}"
        yield f"# The {own.kind} {place} is from {low.value:.12g} to {high.value:.12g}."


def _notes(network: Network, certificate: Certificate) -> list[str]:
    """Comments on where the stated network is not the case as it was read."""
    details = certificate.details
    objective, amount = details.get("objective", "cost"), details.get("widening")
    notes = {
        f"Its limits are widened by {amount}.": bool(amount),
        "It has only the limits of a conflict.": "conflict" in details,
        f"Its cost stands for the {objective}.": objective != "cost" and "conflict" not in details,
        "Its loads are generators, whose cap is not derived.": objective == "loadability",
        "Its controls are further buses and generators, whose limits are not derived.": (
            not is_plain(network)
        ),
        "Its wide angle ranges are narrowed, which is not derived.": "angle_cuts" in details,
        "Its ratings and angle limits are left out.": details.get("line_limits") is False,
    }
    for rule in (rule for rule in network.rules if isinstance(rule, Additions)):
        notes |= {f"{own} is the model's {name!a}.": True for own, name in rule.names().items()}
    return [f"# {note}" for note, applies in notes.items() if applies]


def _premises(own: Rebuilt, certificate: Certificate, notes: list[str]) -> Premises:
    details, is_real = certificate.details, own.modelling.formulation == "real"
    flow = PowerFlow(own.model, is_real=is_real)
    derived = Derivations(flow)
    if is_real:
        relaxed.real_voltages(derived)
    if own.modelling.voltage_only:
        relaxed.eliminated_outputs(derived)
    relaxed.rated_currents(derived, details.get("rated_currents", []) if own.split else None)
    if own.split:
        relaxed.partial_sums(derived, details.get("bundles") or [], own.split.splits)
        relaxed.anchor_phases(derived, own.phases)
    if not is_real and (own.split or details["net_currents"]):
        relaxed.net_currents(derived)
    if own.choice:
        lifted = reciprocals.Lifted(derived, own.choice)
        for derive in (reciprocals.neighbours, reciprocals.powers, reciprocals.angle_limits):
            derive(lifted)
        Cycles(lifted).derive()
    if not is_real and own.split:
        relaxed.differences(
            derived, pairs_in(certificate.groups, own.model, own.phases), own.phases
        )
    return Premises([flow.lines[0], *notes, *flow.lines[1:]], flow.rest(), derived.lines)
