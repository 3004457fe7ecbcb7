"""Checking a certificate. It loads no search, builder or solver."""

import os
from typing import Any, Unpack

from popsparse.certificate import verification
from popsparse.certificate.certificate import Certificate, Verdict
from popsparse.interfaces.arguments import Domains, Path, is_file, source_of
from popsparse.io.reading import read_statement
from popsparse.model.problem import Problem
from popsparse.model.statement import Statement
from popsparse.runtime.errors import InputError


def verify(
    certificate: Certificate | Path, problem: Any, constraints: Any = (), **domains: Unpack[Domains]
) -> Verdict:
    """Check a certificate, or the file of one, without running any solver.

    Parameters
    ----------
    certificate : Certificate, str or path-like
    problem : sympy expression, Problem, str or path-like
        The objective, a whole problem, or a file that `solve_file` reads. A string is the
        objective if it names no file, and has constraints, bounds or an operator such as ^.
    constraints, **domains
        As they were given to `minimize` or `maximize`.

    Returns
    -------
    Verdict
        That on a maximum has an `upper_bound`.

    Examples
    --------
    >>> x = sp.Symbol("x")
    >>> certificate = popsparse.minimize(x**2, bounds=(1, 2)).certificate
    >>> popsparse.verify(certificate, x**2, bounds=(1, 2)).valid
    True
    >>> popsparse.verify(certificate, x**2, bounds=(0, 2)).reason
    'the certificate is for another problem'
    """
    return judged(*with_source(certificate, problem, constraints, dict(domains)))


def with_source(
    certificate: Certificate | Path, problem: Any, constraints: Any, domains: dict[str, Any]
) -> tuple[Certificate, Statement | Problem]:
    for name in domains.keys() - Domains.__annotations__:
        raise TypeError(f"There is no argument {name!r}.")
    if not isinstance(certificate, Certificate | str | os.PathLike):
        raise InputError(f"certificate must be a Certificate or a path, not {certificate!r}.")
    if not isinstance(certificate, Certificate):
        certificate = Certificate.load(certificate)
    if is_file(problem, [constraints, *domains.values()]):
        return certificate, read_statement(problem)
    return certificate, source_of(problem, constraints, _is_maximum(certificate), domains)


def _is_maximum(certificate: Certificate) -> bool:
    return certificate.details.get("maximize") is True


def judged(certificate: Certificate, source: Statement | Problem) -> Verdict:
    if isinstance(source, Problem) and not certificate.subject:
        return certificate.check(source)  # That of a relaxation names no input.
    return verification.check(source, _is_maximum(certificate), certificate)
