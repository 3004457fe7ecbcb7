"""Turning a certificate into an exact proof."""

from functools import partial
from typing import Any, Unpack

from popsparse.certificate.certificate import Certificate, Verdict
from popsparse.exporting.cases import joined
from popsparse.exporting.certificates import bound_of, checked, lines_after, proof_lines
from popsparse.exporting.premises import Premises
from popsparse.exporting.writer import refusing
from popsparse.interfaces.arguments import Domains, Path, is_file
from popsparse.interfaces.verifying import judged, with_source
from popsparse.model.problem import Problem
from popsparse.runtime.errors import InputError
from popsparse.runtime.files import require_writable


def export(
    certificate: Certificate | Path,
    problem: Any,
    constraints: Any = (),
    *,
    out: Path | None = None,
    premises: Premises | None = None,
    **domains: Unpack[Domains],
) -> Verdict:
    """Verify a certificate, turn it into an exact proof, and run the standalone checker on that.

    Parameters
    ----------
    certificate, problem, constraints, **domains
        As for `verify`.
    out : str or path-like, optional
        Where to write the proof. It is gzipped if the name ends in ".gz".
    premises : Premises, optional
        For a front end: the model that this `Problem` is derived from, which the proof then states.

    Returns
    -------
    Verdict
        The standalone checker's. It is not valid, and nothing is written, if `verify` rejects the
        certificate or the exact bound falls short of that of `verify`.

    Raises
    ------
    InputError
        If no proof could be made that the standalone checker accepts. Nothing is written.

    Examples
    --------
    >>> certificate = popsparse.minimize("x^2", bounds=(1, 2)).certificate
    >>> verdict = popsparse.export(certificate, "x^2", bounds=(1, 2), out="square.proof")
    >>> verdict.valid, round(verdict.lower_bound, 6)
    (True, 1.0)
    """
    if out is not None:
        require_writable(out)
    certificate, source = with_source(certificate, problem, constraints, dict(domains))
    if premises is None:
        verdicts = [judged(certificate, source)]
        written = None if is_file(problem, [constraints, *domains.values()]) else problem
        writers = [partial(proof_lines, certificate, source, written=written)]
    elif isinstance(source, Problem):
        cases = [(certificate, source, premises), *premises.other_cases]
        verdicts = [proof.check(own) for proof, own, _ in cases]
        writers = [partial(lines_after, start, proof, own) for proof, own, start in cases]
    else:
        raise InputError("Premises go with the Problem that was solved.")
    for verdict in (verdict for verdict in verdicts if not verdict.valid):
        return verdict
    bounds = [bound_of(verdict) for verdict in verdicts]
    with refusing():
        proofs = [lines(bound) for lines, bound in zip(writers, bounds, strict=True)]
        return checked(joined(proofs), min(bounds), out)
