"""A power flow by Newton's method: from set-points to every voltage, output and flow."""

from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from acopf.io.set_points import SetPoints
from acopf.local.model import PolarModel
from acopf.local.start import flat_point
from acopf.network.dispatch import Dispatch
from acopf.network.network import Bools, Floats, Ints, Network
from acopf.network.topology import anchors
from acopf.network.trading import shared_out

_MISMATCH = 1e-10
"""In per unit, or what rounding a voltage does to the stiffest branch."""
_ITERATIONS = 40
_HALVINGS = 12
MULTIPLIERS = ("price_", "mu_")
"""How the fields of a dispatch begin that only an optimization gives."""


class PowerFlow(NamedTuple):
    dispatch: Dispatch | None
    """None if Newton's method did not converge. Its multipliers are NaN."""
    mismatch_mva: Floats
    """At each bus. After convergence it is left only where a slack bus has no generator."""


class _Roles(NamedTuple):
    """Of the buses."""

    is_slack: Bools
    held_voltage: Floats
    """NaN where the voltage is free."""


def run_power_flow(network: Network, points: SetPoints, warnings: list[str]) -> PowerFlow:
    """Limits play no part, as in MATPOWER's runpf: a unit holds its voltage whatever that takes."""
    model, count = PolarModel(network), len(network.buses)
    roles = _roles(network, points, warnings)
    is_free = np.append(~roles.is_slack, np.isnan(roles.held_voltage))
    stiffest = 1 / abs(network.branches.impedance).min(initial=1.0)
    tolerance = max(_MISMATCH, 64 * float(np.finfo(np.float64).eps) * stiffest)
    stalled = []
    for start in _starts(model, points, roles):
        x = _newton(model, start, np.flatnonzero(is_free), tolerance)
        left = np.where(is_free, _imbalance(model, x), 0)
        if abs(left).max() <= tolerance:
            _balance_outputs(model, x, points, roles)
            _turn_to_references(network, x[:count], roles)
            return PowerFlow(_dispatch(model, x), _in_mva(network, _imbalance(model, x)))
        stalled.append(_in_mva(network, np.nan_to_num(left, nan=np.inf)))
    return PowerFlow(None, min(stalled, key=np.max))


def _dispatch(model: PolarModel, x: Floats) -> Dispatch:
    dispatch = model.dispatch(x, np.zeros(len(model.constraint_bounds[0])))
    names = (field.name for field in fields(dispatch) if field.name.startswith(MULTIPLIERS))
    return replace(dispatch, **{name: np.nan * getattr(dispatch, name) for name in names})


def _roles(network: Network, points: SetPoints, warnings: list[str]) -> _Roles:
    """Reference buses with a unit are slack. An island with none takes its first unit's bus."""
    at, island = network.generators.bus, anchors(network)
    is_unit = points.is_on & (network.generators.row >= 0)
    is_slack = np.zeros(len(island), bool)
    is_slack[at[is_unit]] = True
    is_slack &= ~np.isnan(network.buses.reference_angle)
    holding = at[is_unit & points.holds_voltage]
    candidates = np.concatenate([np.sort(holding), np.sort(at[is_unit]), island])
    candidates = candidates[~np.isin(island[candidates], island[is_slack])]
    is_slack[candidates[np.unique(island[candidates], return_index=True)[1]]] = True

    held = np.where(is_slack, 1.0, np.nan)
    held[at[is_unit & is_slack[at]]] = points.voltage_pu[is_unit & is_slack[at]]
    # Of several units the last decides, as in runpf, unless the bus's own voltage names one.
    agrees = points.voltage_pu == points.bus_voltage_pu[at]
    for deciding in (points.holds_voltage, points.holds_voltage & agrees):
        held[at[deciding]] = points.voltage_pu[deciding]
    if (overruled := points.holds_voltage & (abs(points.voltage_pu - held[at]) > 1e-6)).any():
        bus = at[overruled][0]
        warnings.append(
            f"The units at bus {network.buses.number[bus]} have different voltage set-points; "
            f"{held[bus]:.6g} is used."
        )
    return _Roles(is_slack, held)


def _starts(model: PolarModel, points: SetPoints, roles: _Roles) -> list[Floats]:
    """The stated voltages, and then ones that follow the transformers' taps and shifts."""
    network = model.network
    stated = np.radians(points.bus_angle_deg), points.bus_voltage_pu
    starts = [flat_point(network)[:2]]
    # Equal angles are no solved case, and are a bad start across a phase shifter.
    if np.isfinite(stated).all() and (stated[1] > 0).all():
        starts.insert(0 if np.ptp(stated[0]) or not network.branches.shift.any() else 1, stated)
    outputs = np.append(points.p_mw, points.q_mvar) / network.base_mva
    reference, held = network.buses.reference_angle, roles.held_voltage
    anchor, xs = anchors(network), []
    for angle, magnitude in starts:
        turned = angle - angle[anchor] + reference[anchor]
        turned = np.where(np.isnan(reference), turned, reference)
        x = np.concatenate([turned, np.where(np.isnan(held), magnitude, held), outputs])
        xs.append(np.pad(x, (0, len(model.bounds[0]) - len(x))))
    return xs


def _imbalance(model: PolarModel, x: Floats) -> Floats:
    """What each bus draws beyond its generation: active, then reactive."""
    with np.errstate(all="ignore"):
        return model.constraints(x)[: 2 * len(model.network.buses)]


def _in_mva(network: Network, imbalance: Floats) -> Floats:
    return np.asarray(network.base_mva * np.hypot(*np.split(imbalance, 2)))


def _newton(model: PolarModel, x: Floats, free: Ints, tolerance: float) -> Floats:
    """The balance of a free angle or magnitude has the same position as that variable."""
    shape, count = (len(model.constraint_bounds[0]), len(x)), len(model.network.buses)
    left = _imbalance(model, x)[free]
    for _ in range(_ITERATIONS):
        if not tolerance < abs(left).max(initial=0) < 1e100:
            break
        jacobian = sparse.csr_array((model.jacobian(x), model.jacobian_pattern), shape)
        try:
            step = splu(jacobian[free][:, free].tocsc()).solve(-left)
        except RuntimeError:  # The Jacobian is singular.
            break
        for share in 0.5 ** np.arange(_HALVINGS):
            trial = x.copy()
            trial[free] += share * step
            after = _imbalance(model, trial)[free]
            is_sound = (trial[count : 2 * count] > 0).all() and abs(after).max() < 1e100
            if is_sound and after @ after < left @ left:
                x, left = trial, after
                break
        else:
            break
    return x


def _balance_outputs(model: PolarModel, x: Floats, points: SetPoints, roles: _Roles) -> None:
    """A slack bus's first unit makes up its MW. The units that hold a voltage share its MVAr."""
    units = model.network.generators
    p, q = np.split(x[model.outputs], 2)
    lacking_p, lacking_q = np.split(_imbalance(model, x), 2)
    # A dispatchable load is the last choice for either, since its power factor is fixed.
    is_load = (units.p_min < 0) & (units.p_max <= 0) & (units.row >= 0)
    for bus in np.flatnonzero(~np.isnan(roles.held_voltage)).tolist():
        own = np.flatnonzero((units.bus == bus) & points.is_on)
        for preferred in (points.holds_voltage, ~is_load):
            own = own[preferred[own]] if preferred[own].any() else own
        if len(own):
            p[own[0]] += lacking_p[bus] * roles.is_slack[bus]
            total = q[own].sum() + lacking_q[bus]
            q[own] = shared_out(total, q[own], units.q_min[own], units.q_max[own])


def _turn_to_references(network: Network, angle: Floats, roles: _Roles) -> None:
    """An island whose slack bus is not a reference has drifted from its reference's angle."""
    reference, anchor = network.buses.reference_angle, anchors(network)
    is_fixed = np.isin(anchor, anchor[roles.is_slack & ~np.isnan(reference)])
    angle += np.where(is_fixed, 0, reference[anchor] - angle[anchor])
