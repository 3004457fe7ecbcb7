"""The voltage limits of buses that no one operates, such as a transformer's star point."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from acopf.network.network import Network
from acopf.network.topology import branch_ends, generator_counts
from popsparse import InputError

LEAST_VOLTAGE = 0.01
"""At 0 any current would balance the power, so that a star point could be a short circuit."""
_SPARE = 1.01


def with_internal_limits(network: Network) -> Network:
    """No current leaves such a bus, so its voltage is a fixed sum of those around it."""
    buses, branches = network.buses, network.branches
    is_internal, n = buses.is_internal, len(buses)
    if not is_internal.any():
        return network
    for k in np.flatnonzero(is_internal & ((buses.load != 0) | (generator_counts(network) > 0))):
        raise InputError(
            f"bus {buses.number[k]} has a load or a generator, so its VMAX must be a finite number."
        )
    least = branches.tap.copy()
    for own in (*network.controls, *network.held_controls):
        if own.kind == "tap":
            least[own.element] = min(least[own.element], own.lower)
    (near, far), series = branch_ends(network), 1 / branches.impedance
    ratio, shunted = branches.tap * np.exp(1j * branches.shift), series + 0.5j * branches.charging
    own_part = np.append(shunted / branches.tap**2, shunted)
    mutual = -np.append(series / ratio.conj(), series / ratio)
    inside = is_internal[near] & is_internal[far]
    diagonal = buses.shunt.copy()
    np.add.at(diagonal, near, own_part)
    matrix = sparse.csr_array((mutual[inside], (near[inside], far[inside])), (n, n))
    _, cluster = csgraph.connected_components(abs(matrix), directed=False)
    driven = (
        np.abs(mutual) * buses.v_max[far] * np.append(np.ones(len(least)), branches.tap / least)
    )
    border = is_internal[near] & ~inside
    drive, v_max = np.bincount(near[border], driven[border], n), buses.v_max.copy()
    for label in np.unique(cluster[is_internal]):
        at = np.flatnonzero(cluster == label)
        try:
            block = matrix[at][:, at].toarray() + np.diag(diagonal[at])
            v_max[at] = np.abs(np.linalg.inv(block)) @ drive[at] * _SPARE if drive[at].any() else 1
        except np.linalg.LinAlgError:
            raise InputError(f"the admittances at bus {buses.number[at[0]]} cancel.") from None
    v_max[is_internal] = np.maximum(v_max, 2 * buses.v_min)[is_internal]
    return replace(network, buses=replace(buses, v_max=v_max))
