"""From a relaxation's moments to a start for the local solver, and back."""

import numpy as np
from scipy.sparse import csgraph

from acopf.formulation.power_flow import PowerFlowModel, complex_outputs
from acopf.local import Start
from acopf.local.start import flat_point
from acopf.network.dispatch import Dispatch
from acopf.network.network import Complexes, piecewise_costs
from acopf.network.topology import anchors, graph
from popsparse import LowRankSolution, Solution


def start_from(model: PowerFlowModel, solution: Solution | LowRankSolution) -> Start | None:
    """Magnitudes from L(|v|²), and angles from L(v_i·conj(v_j)) along the stiffest branches."""
    network, voltage = model.network, model.voltage
    tree = csgraph.minimum_spanning_tree(graph(network, np.abs(network.branches.impedance)))
    children, parents = [], []
    for root in np.unique(anchors(network)).tolist():
        order, predecessor = csgraph.breadth_first_order(tree, root, directed=False)
        children += order[1:].tolist()
        parents += predecessor[order[1:]].tolist()
    steps = np.angle(solution.expectation(voltage[children] * voltage[parents].conj()))
    angle = np.zeros(len(network.buses))
    for child, parent, step in zip(children, parents, steps.tolist(), strict=True):
        angle[child] = angle[parent] + step
    magnitude = np.sqrt(solution.expectation(voltage * voltage.conj()).real.clip(1e-6))
    output = solution.expectation(complex_outputs(model.output))
    further = np.nan_to_num(solution.expectation(model.further).real)
    start = Start(magnitude * np.exp(1j * angle), output, further)
    return start if np.isfinite(start.voltage).all() and np.isfinite(start.output).all() else None


def point_of(model: PowerFlowModel, dispatch: Dispatch | None) -> Complexes:
    """The variables of a model in complex voltages, at this dispatch or else at a flat start."""
    network = model.network
    if dispatch is None:
        angle, magnitude, output = flat_point(network)
    else:
        angle, magnitude = np.radians(dispatch.angle_deg), dispatch.voltage_pu
        output = (dispatch.p_mw + 1j * dispatch.q_mvar).astype(complex) / network.base_mva
    outputs = np.append(output.real, output.imag)
    levels = piecewise_costs(network.costs, outputs)
    own, first = model.problem.variables, len(model.problem.variables) - len(model.further)
    further = list(dispatch.variables.values()) if dispatch else own.box()[0][first:]
    return np.concatenate([magnitude * np.exp(1j * angle), outputs, levels, further], dtype=complex)
