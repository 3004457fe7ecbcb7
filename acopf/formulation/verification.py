"""Ties a certificate to its network, and checks it against a problem rebuilt from that network."""

import hashlib
import math
import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from acopf.formulation.angles import cut, narrowed
from acopf.formulation.circuit import as_plain
from acopf.formulation.conflicts import Limit, describe, selection_from, with_only
from acopf.formulation.currents import with_current_limits, with_rated_currents
from acopf.formulation.model import Model, as_network
from acopf.formulation.objectives import as_cost, with_shedding
from acopf.formulation.omissions import angle_notes, conflict_notes, left_out
from acopf.formulation.options import Modelling
from acopf.formulation.phases import Phases, add_phases
from acopf.formulation.pieces import unpacked
from acopf.formulation.power_flow import BALANCE, PowerFlowModel, build_model
from acopf.formulation.ranges import declare_ranges
from acopf.formulation.reciprocals.choice import Choice, choice_from
from acopf.formulation.splitting import SplitProblem, split_by_currents, split_problem
from acopf.network.controls import halves, released
from acopf.network.editing import widened
from acopf.network.equipment import CURRENT, Study
from acopf.network.network import Network
from acopf.network.objective import Objective, require_objective
from acopf.network.rules import LinearRules
from popsparse import Certificate, InputError, Polynomials, Problem, Verdict

_EQUATIONS, _RADII = (BALANCE, "coupling fixed", "output fixed"), "as_radii"


@dataclass(frozen=True)
class GridVerdict(Verdict):
    objective: Objective | Literal["shortfall"] = "cost"
    """What the bound is on. A shortfall is the load to shed, in MW."""
    upper_bound: float | None = None
    """The checker's own bound on the loadability, which has no `lower_bound`."""
    conflict: tuple[Limit, ...] | None = None
    """For the proof of a conflict, the only limits that it uses."""

    def to_dict(self) -> dict[str, Any]:
        limits = self.conflict
        listed = None if limits is None else [asdict(k) | {"buses": list(k.buses)} for k in limits]
        return super().to_dict() | {"conflict": listed}


def fingerprint(network: Network) -> str:
    """A digest of the numbers that define the problem. Names and row numbers are not among them."""
    digest = hashlib.sha256()
    for name, column in _numbers(network):
        values = np.asarray(column, np.complex128) + 0  # −0 becomes 0
        values = np.nan_to_num(values, nan=1e308, posinf=np.inf, neginf=-np.inf)
        digest.update(f"{name}{values.shape}".encode() + values.astype("<c16").tobytes())
    return f"acopf:{digest.hexdigest()}"


def _numbers(network: Network) -> Iterator[tuple[str, Any]]:
    """An optional column counts only if it is used, which keeps the digests of stored proofs."""
    tables = (network.buses, network.branches, network.generators, network.costs, network.couplings)
    for table in tables:
        for own in (
            own for own in fields(table) if own.name not in ("number", "row", "is_internal")
        ):
            column = getattr(table, own.name)
            if not own.metadata or np.any(column != own.metadata["usual"]):
                yield own.name, column
    for control in network.controls:
        yield control.kind, np.append(control.ranges, [control.element, control.behind])
    for rule in (rule for rule in network.rules if isinstance(rule, LinearRules)):
        entries = rule.matrix.tocoo()
        ends = rule.lower, rule.upper, rule.least, rule.most, rule.cost
        yield "rules", np.concatenate([entries.row, entries.col, entries.data, *ends])


def as_certified(network: Network, certificate: Certificate) -> Network:
    """With the automatic controls free if they were, or as releases with no "reading" saw it."""
    if certificate.details.get("released") is True:
        return released(network)
    branches, notes = network.branches, list(network.warnings)
    if "reading" in certificate.details or certificate.subject == fingerprint(network):
        return network
    notes += ["The ratings of current are taken as of power."] * (CURRENT in branches.measure)
    notes += ["The interface limits and reserves are ignored."] * bool(network.rules)
    on_power = replace(branches, measure=0 * branches.measure)
    return replace(network, branches=on_power, rules=(), warnings=tuple(notes))


def reading_of(certificate: Certificate) -> dict[str, Any]:
    """The keywords with which the case must be read. A conflict or shortfall needs no costs."""
    details, names = certificate.details, [own.name for own in fields(Study)]
    objective, study = details.get("objective"), details.get("reading")
    if objective == "shortfall" or "conflict" in details:
        objective = "losses"
    return {
        **{name: study[name] for name in names if isinstance(study, dict) and name in study},
        "dc_lines": details.get("dc_lines") is True,
        "objective": objective if objective in get_args(Objective) else "cost",
    }


def tied_to(network: Network, certificate: Certificate, **claim: Any) -> Certificate:
    """A certificate of a network that was derived from this one, as one of this network."""
    details = {**certificate.details, "dc_lines": bool(np.any(network.generators.row < 0))}
    reading = network.tables.study.chosen() if network.tables else {}
    details |= {"objective": network.objective, "reading": reading} | claim
    return replace(certificate, subject=fingerprint(network), details=details)


def verify(
    network: Network | Model, certificate: Certificate | str | os.PathLike[str]
) -> GridVerdict:
    """Check a certificate against a network, without running any solver.

    Parameters
    ----------
    network : Network or Model
        From `acopf.read`, or the model that was solved.
    certificate : popsparse.Certificate, str or path-like
        A result's certificate, or the file that it was saved to.

    Returns
    -------
    popsparse.Verdict
        Whether it is valid, the bound or the infeasibility that it proves, and in `left_out` what
        the case holds and the proof did not use. Its `objective` is the certificate's. For
        loadability the bound is in `upper_bound`. The proof of a conflict has its limits in
        `conflict`.

    Raises
    ------
    popsparse.InputError
        For a file that is cut, oversized or malformed.

    Examples
    --------
    >>> import acopf
    >>> network = acopf.read("case5_pjm")
    >>> result = acopf.solve(network, order=1)
    >>> verdict = acopf.verify(network, result.certificate)
    >>> verdict.valid, round(verdict.lower_bound), verdict.left_out
    (True, 17523, ())
    """
    if not isinstance(certificate, Certificate):
        certificate = Certificate.load(certificate)
    network = as_certified(as_network(network), certificate)
    if certificate.subject != fingerprint(network):
        return GridVerdict(False, reason="the certificate is for another network, load or cost")
    try:
        return _check_claim(network, certificate)
    except (LookupError, TypeError, ValueError, RecursionError):
        return GridVerdict(False, reason="the certificate's claim is not valid")


def to_tolerance(certificate: Certificate, tolerance: float) -> Certificate:
    """The claim that it also holds within the tolerance. Its proof has no room for more variables,
    so fixed outputs stay fixed, and the equations that hold them get a radius."""
    return replace(
        certificate, details={**certificate.details, "widening": tolerance, _RADII: True}
    )


def _radius(certificate: Certificate) -> float:
    return abs(float(certificate.details["widening"])) if _RADII in certificate.details else 0.0


def _check_claim(network: Network, certificate: Certificate) -> GridVerdict:
    objective = certificate.details.get("objective", "cost")
    amount, fixed_too = certificate.details.get("widening", 0.0), not _radius(certificate)
    stated, network = network, widened(network, amount, fixed_too=fixed_too)
    if "conflict" in certificate.details:
        selection = selection_from(network, certificate.details["conflict"])
        verdict = _check_steps(with_only(network, selection), certificate)
        if not verdict.infeasible:
            return GridVerdict(False, reason=verdict.reason or "it does not prove a conflict")
        verdict = replace(verdict, left_out=(*verdict.left_out, *conflict_notes(network)))
        return GridVerdict(**vars(verdict), conflict=describe(stated, selection.limits))
    if objective == "shortfall":
        verdict = _check_steps(with_shedding(network), certificate)
    else:
        require_objective(objective)
        verdict = _check_steps(as_cost(replace(network, objective=objective)), certificate)
    verdict = GridVerdict(**vars(verdict), objective=objective)
    if objective == "loadability" and verdict.lower_bound is not None:
        return replace(verdict, lower_bound=None, upper_bound=0.0 - verdict.lower_bound)
    return verdict


def cases_by_steps(
    network: Network, certificate: Certificate
) -> Iterator[tuple[Network, Network, Certificate]]:
    """Each case's network, that as a plain one, and its proof.

    The entries are a tree, each before those under it: a split of a control's steps, or the proof
    of a case. That of one case is the certificate itself.
    """
    shared = {
        key: value for key, value in certificate.details.items() if key in ("widening", _RADII)
    }
    waiting, entries = [network], certificate.details.get("steps", [None])
    for entry in entries:
        if isinstance(entry, list):
            waiting += reversed(halves(waiting.pop(), *entry))
            continue
        own, case = certificate if entry is None else unpacked(entry), waiting.pop()
        plain = as_plain(case, own.details.get("line_limits") is not False)
        yield case, plain, replace(own, details={**own.details, **shared})
    if waiting or None not in entries:
        raise InputError("The proof leaves out some steps of a control.")


def cases_by_angles(
    network: Network, certificate: Certificate
) -> Iterator[tuple[Network, Certificate]]:
    """Each cut of an angle range has a proof for its far piece. This one is for what remains."""
    if "angle_cuts" in certificate.details:
        network = narrowed(network)
        for branch, at_top, text in certificate.details["angle_cuts"]:
            network, far = cut(network, branch, at_top)
            yield from cases_by_angles(far, replace(unpacked(text), bound=certificate.bound))
    yield network, certificate


def _check_steps(network: Network, certificate: Certificate) -> Verdict:
    cases = cases_by_steps(network, certificate)
    return _weakest([_check_cases(plain, own) for _, plain, own in cases])


def _weakest(verdicts: list[Verdict]) -> Verdict:
    if rejected := [verdict for verdict in verdicts if not verdict.valid]:
        return rejected[0]
    return min(verdicts, key=lambda own: math.inf if own.lower_bound is None else own.lower_bound)


def _check_cases(network: Network, certificate: Certificate) -> Verdict:
    verdicts = [_check(*case) for case in cases_by_angles(network, certificate)]
    least, notes = _weakest(verdicts), verdicts[-1].left_out
    notes += angle_notes(network) if "angle_cuts" in certificate.details else ()
    return replace(least, left_out=notes) if least.valid else least


class Rebuilt(NamedTuple):
    """The problem that a certificate is for, and how it was made."""

    modelling: Modelling
    model: PowerFlowModel
    problem: Problem
    split: SplitProblem | None
    """None at low rank."""
    phases: Phases
    choice: Choice | None = None


def rebuilt(network: Network, certificate: Certificate) -> Rebuilt:
    modelling = Modelling(**{f.name: certificate.details[f.name] for f in fields(Modelling)})
    model = build_model(network, modelling)
    if "net_currents" in certificate.details:
        stored = certificate.details.get("reciprocals")
        choice = None if stored is None else choice_from(model.network, stored)
        problem = with_current_limits(model, certificate.details["net_currents"] is True, choice)
        return Rebuilt(modelling, model, problem, None, {}, choice)
    if entries := certificate.details.get("rated_currents"):
        model = with_rated_currents(model, entries)
    if (bundles := certificate.details.get("bundles")) is None:
        split = split_problem(model.problem, model, modelling)
    else:
        split = split_by_currents(model.problem, model, bundles)
    phases = add_phases(split.problem, model, certificate.details.get("anchors", []))
    declare_ranges(split, model, certificate.groups, phases)
    return Rebuilt(modelling, model, split.problem, split, phases)


def _check(network: Network, certificate: Certificate) -> Verdict:
    """Its claim on the cost of this network, whatever its subject."""
    try:
        own = rebuilt(network, certificate)
    except (KeyError, TypeError, InputError):
        return Verdict(False, reason="the certificate's modelling options are not valid")
    return _judged(network, own.modelling, certificate, own.problem)


def _judged(
    network: Network, modelling: Modelling, certificate: Certificate, problem: Problem
) -> Verdict:
    if radius := _radius(certificate):
        slack, problem = Polynomials.constants(0, radius), problem.copy()
        problem.constraints = tuple(
            replace(own, polynomials=own.polynomials + slack) if own.name in _EQUATIONS else own
            for own in problem.constraints
        )
    verdict = certificate.check(problem)
    return replace(verdict, left_out=left_out(network, modelling)) if verdict.valid else verdict
