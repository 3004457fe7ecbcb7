"""From a certificate and its problem to the lines of an exact proof, and their verdict."""

import gzip
import math
import os
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from popsparse.algebra.numbers import above, below
from popsparse.certificate.certificate import Certificate, Verdict, judge
from popsparse.certificate.proof import Proof, SumOfSquares, TermByTerm
from popsparse.certificate.released import version1
from popsparse.certificate.released.rounds import SweptBounds
from popsparse.certificate.steps import WeightedSum
from popsparse.certificate.verification import MaximumVerdict, as_certified
from popsparse.exporting.counterpart import Counterpart
from popsparse.exporting.numbers import BINARY, DECIMAL
from popsparse.exporting.premises import Premises, continued, start_of
from popsparse.exporting.proofs import argue, conclude_proof
from popsparse.exporting.propagation import propagated
from popsparse.exporting.statement import counterpart
from popsparse.exporting.steps import rescaled
from popsparse.exporting.writer import ExportError, NoPointError, Writer
from popsparse.model.problem import Problem
from popsparse.model.statement import Statement
from popsparse.model.user_problem import exactly, user_problem
from popsparse.runtime.files import write_atomically
from popsparse.standalone.command import check
from popsparse.standalone.syntax import whole_number

_SHORTFALL = 1e-5
"""Of the fast checker's bound: how much less the exact proof may show."""


def bound_of(verdict: Verdict) -> float:
    """On what is minimized."""
    if isinstance(verdict, MaximumVerdict) and verdict.upper_bound is not None:
        return -verdict.upper_bound
    return math.inf if verdict.lower_bound is None else verdict.lower_bound


def proof_lines(
    certificate: Certificate, source: Statement | Problem, bound: float, written: object = None
) -> list[str]:
    """For the bound that the fast checker found. `written` is the objective as it was given."""
    maximize = certificate.details.get("maximize") is True
    if isinstance(source, Problem) and not certificate.subject:
        proof = proof_in(certificate)
        if proof.steps and judge(certificate.bound, proof, exactly(source)).valid:
            own = counterpart(source, False, exactly(source), DECIMAL)
        else:  # The problem is the relaxation's own, after any steps.
            own, proof = counterpart(source, False, source, BINARY), Proof((), proof.conclusion)
        argument = partial(argue, proof)
    elif certificate._proof:
        source = as_certified(source, certificate)
        own = counterpart(source, maximize, user_problem(source, maximize).problem, DECIMAL)
        argument = partial(argue, certificate._proof)
    else:
        problem, offset = version1.centred_problem(source, maximize)
        own = counterpart(source, maximize, problem, BINARY, offset)
        argument = partial(_argue_version_1, certificate)
    own.stated.written = written.objective if isinstance(written, Problem) else written
    conclude_proof(own.aiming_at(bound), argument)
    return own.writer.lines


def lines_after(
    premises: Premises, certificate: Certificate, problem: Problem, bound: float
) -> list[str]:
    writer, proof = Writer(), proof_in(certificate)
    if proof.steps:
        raise ExportError("premises lead only to the certificate of a relaxation")
    try:
        own = continued(start_of(premises, writer), problem, bound)
    except NoPointError:
        return [*writer.lines, *["contradiction"] * len(writer.checker.suppositions), "infeasible"]
    conclude_proof(own, partial(argue, proof))
    return writer.lines


def proof_in(certificate: Certificate) -> Proof:
    if certificate._proof:
        return certificate._proof
    assert certificate._identity
    return Proof((), SumOfSquares(certificate._identity, certificate.bound == math.inf))


def _argue_version_1(certificate: Certificate, own: Counterpart) -> None:
    """As `version1.check`."""
    details = certificate.details
    step, boxed = version1.implied(own.problem)
    if boxed and version1.contradicts(own.problem, details.get("weights")):
        steps = WeightedSum(np.array(details["weights"], float)), SweptBounds()
        return argue(Proof(steps, TermByTerm()), own)
    if (cutoff := details.get("cutoff") if boxed else None) is not None:
        step, _ = version1.implied(own.problem, cutoff)
    own = replace(own, problem=propagated(own, step))
    if cutoff is None and (moves := details.get("moves")):
        origin, unit = [0.0] * len(own.letters), [1.0] * len(own.letters)
        for i, shift, scale in moves:
            origin[i], unit[i] = shift, scale
        moved = version1.moved(own.problem, moves)
        assert moved
        own = rescaled(own, origin, unit, moved)
    return argue(proof_in(certificate), own)


def checked(lines: list[str], claim: float, out: str | os.PathLike[str] | None) -> Verdict:
    """The standalone checker's verdict. Only a proof of about the claimed bound is written."""
    found = check(lines)
    if not found["valid"]:
        line = f"line {found['line']} of its proof, {found['text']!r}"
        raise ExportError(f"{line}, is refused: {found['reason']}")
    verdict = Verdict(True, infeasible=True)
    if not found["infeasible"]:
        top, bottom = map(whole_number, found["exact"].split("/"))
        verdict = Verdict(True, below(Fraction(top, bottom)))
        if "upper_bound" in found:
            verdict = MaximumVerdict(True, upper_bound=above(Fraction(top, bottom)))
        if (bound := bound_of(verdict)) < claim - _SHORTFALL * max(abs(claim), 0.1):
            reason = f"the fast checker finds {claim}, but exact arithmetic proves only {bound}"
            return Verdict(False, reason=reason)
    if out is not None:
        data = "\n".join([*lines, ""]).encode()
        write_atomically(out, gzip.compress(data, 3, mtime=0) if str(out).endswith(".gz") else data)
    return verdict
