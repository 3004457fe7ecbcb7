"""Ties a certificate to its network, and checks it against a problem rebuilt from that network."""

import hashlib
import os
from dataclasses import fields, replace

import numpy as np

from acopf.formulation.omissions import left_out
from acopf.formulation.options import Modelling
from acopf.formulation.phases import add_phases
from acopf.formulation.power_flow import build_model
from acopf.formulation.ranges import declare_ranges
from acopf.formulation.splitting import split_by_currents, split_problem
from acopf.network.network import Network, require_network
from popsparse import Certificate, InputError, Verdict


def fingerprint(network: Network) -> str:
    """A digest of the numbers that define the problem. Names and row numbers are not among them."""
    digest = hashlib.sha256()
    tables = (network.buses, network.branches, network.generators, network.costs, network.couplings)
    for table in tables:
        for name in (field.name for field in fields(table) if field.name not in ("number", "row")):
            values = np.asarray(getattr(table, name), np.complex128) + 0  # −0 becomes 0
            values = np.nan_to_num(values, nan=1e308, posinf=np.inf, neginf=-np.inf)
            digest.update(f"{name}{values.shape}".encode() + values.astype("<c16").tobytes())
    return f"acopf:{digest.hexdigest()}"


def models_dc_lines(certificate: Certificate) -> bool:
    """How the case must be read for this certificate."""
    return certificate.details.get("dc_lines") is True


def verify(network: Network, certificate: Certificate | str | os.PathLike[str]) -> Verdict:
    """Check a certificate against a network, without running any solver.

    Parameters
    ----------
    network : Network
        From `acopf.read`.
    certificate : popsparse.Certificate, str or path-like
        A result's certificate, or the file that it was saved to.

    Returns
    -------
    popsparse.Verdict
        Whether it is valid, the bound or the infeasibility that it proves, and in `left_out` what
        the case holds and the proof did not use.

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
    require_network(network)
    if not isinstance(certificate, Certificate):
        certificate = Certificate.load(certificate)
    if certificate.subject != fingerprint(network):
        return Verdict(False, reason="the certificate is for another network, load or cost")
    try:
        modelling = Modelling(**{f.name: certificate.details[f.name] for f in fields(Modelling)})
        model = build_model(network, modelling)
        if (bundles := certificate.details.get("bundles")) is None:
            split = split_problem(model.problem, model, modelling)
        else:
            split = split_by_currents(model.problem, model, bundles)
        phases = add_phases(split.problem, model, certificate.details.get("anchors", []))
    except (KeyError, TypeError, InputError):
        return Verdict(False, reason="the certificate's modelling options are not valid")
    declare_ranges(split, model, certificate.groups, phases)
    verdict = certificate.check(split.problem)
    return replace(verdict, left_out=left_out(network, modelling)) if verdict.valid else verdict
