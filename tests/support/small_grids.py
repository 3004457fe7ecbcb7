"""Networks of a few buses, written directly in per unit, on a base of 100 MVA."""

from dataclasses import fields

import numpy as np

from acopf.network.network import Branches, Buses, Costs, Couplings, Generators, Network

INF = np.inf


def bus(load=0, shunt=0, v_min=0.9, v_max=1.1, reference_angle=np.nan):
    return locals()


def branch(
    from_bus,
    to_bus,
    impedance=0.1j,
    charging=0,
    tap=1,
    shift=0,
    rating=INF,
    angle_min=-INF,
    angle_max=INF,
):
    return locals()


def generator(bus, p_min=0, p_max=INF, q_min=-INF, q_max=INF, p_cost=(), q_cost=()):
    """Costs are polynomial coefficients, from the constant up."""
    return locals()


def grid(buses, branches, generators, segments=(), couplings=()):
    """Buses get the numbers 10, 20, ...

    A segment is (output, slope, intercept), and a coupling is (outputs, weights, lower, upper).
    """
    costs = [unit[name] for name in ("p_cost", "q_cost") for unit in generators]
    polynomial = np.zeros((len(costs), max(map(len, costs), default=0)))
    for row, coefficients in zip(polynomial, costs, strict=True):
        row[: len(coefficients)] = coefficients
    return Network(
        name="small",
        base_mva=100.0,
        buses=_table(Buses, buses, number=10 * np.arange(1, len(buses) + 1)),
        branches=_table(Branches, branches, row=np.arange(len(branches))),
        generators=_table(Generators, generators, row=np.arange(len(generators))),
        costs=Costs(
            polynomial, _column(segments, 0, int), _column(segments, 1), _column(segments, 2)
        ),
        couplings=Couplings(
            _column(couplings, 0, int).reshape(-1, 2),
            _column(couplings, 1).reshape(-1, 2),
            _column(couplings, 2),
            _column(couplings, 3),
        ),
    )


def every_feature():
    """A feasible network that uses each field of the model."""
    return grid(
        [
            bus(reference_angle=0.2),
            bus(load=1 + 0.3j, shunt=0.02 + 0.1j),
            bus(load=0.6 + 0.1j),
        ],
        [
            branch(0, 1, 0.02 + 0.1j, charging=0.05, rating=1.5, angle_min=-0.3, angle_max=0.4),
            branch(1, 2, 0.01 + 0.2j, charging=0.02, tap=1.04, shift=0.05, rating=1),
            branch(2, 1, 0.03 + 0.3j, angle_max=0.5),
            branch(0, 2, 0.02 + 0.25j),
            branch(2, 2, 0.5 + 2j, tap=0.95, shift=0.1, rating=2),
        ],
        [
            generator(0, p_max=2, q_min=-1, q_max=1, p_cost=(5, 10, 2, 1), q_cost=(0, 1, 3)),
            generator(2, p_max=1, q_min=-1, q_max=1),
            generator(2, p_min=0.1, p_max=0.1, q_min=0, q_max=0.2, p_cost=(0, 7)),
        ],
        segments=[(1, 8, 0), (1, 30, -11)],
        couplings=[((1, 4), (1, 2), -INF, 0.9)],
    )


def _table(kind, records, **given):
    types = {"load": complex, "shunt": complex, "impedance": complex}
    types |= dict.fromkeys(["bus", "from_bus", "to_bus"], int)
    names = {own.name for own in fields(kind) if not own.metadata} - given.keys()
    return kind(**given, **{name: _column(records, name, types.get(name, float)) for name in names})


def _column(records, key, dtype=float):
    return np.array([record[key] for record in records], dtype=dtype)
