"""The manual's own-constraint studies again, in Pyomo and by Ipopt, from the cases' bare tables.

python examples/benchmarks/studies_in_pyomo.py
"""

import itertools
import math
import tempfile
from pathlib import Path

import casadi
import numpy as np
import pyomo.environ as pyo

import acopf


def add_grid(block, case, scale=1.0, out=(), off=(), store=None):
    """Powers are in MW. `out` and `off` are rows of branches and generators, from 0."""
    base, place = case.base_mva, {number: k for k, number in enumerate(case.bus[:, 0])}
    buses, units = range(len(case.bus)), range(len(case.gen))
    block.v = pyo.Var(buses, bounds=lambda _, k: (case.bus[k, 12], case.bus[k, 11]), initialize=1)
    block.angle = pyo.Var(buses, initialize=0)
    block.angle[int(np.argmax(case.bus[:, 1] == 3))].fix(0)
    block.p = pyo.Var(units, bounds=lambda _, k: tuple(case.gen[k, [9, 8]] * (k not in off)))
    block.q = pyo.Var(units, bounds=lambda _, k: tuple(case.gen[k, [4, 3]] * (k not in off)))
    block.rows = pyo.ConstraintList()
    p = [-scale * row[2] - row[4] * block.v[k] ** 2 for k, row in enumerate(case.bus)]
    q = [-scale * row[3] + row[5] * block.v[k] ** 2 for k, row in enumerate(case.bus)]
    for k in units:
        p[place[case.gen[k, 0]]] += block.p[k]
        q[place[case.gen[k, 0]]] += block.q[k]
    if store is not None:
        p[place[3]] += store
    for line in np.delete(case.branch, list(out), 0):
        i, j, tap, y = place[line[0]], place[line[1]], line[8] or 1, 1 / complex(*line[2:4])
        across = block.angle[i] - block.angle[j]
        block.rows.add((math.radians(line[11]), across, math.radians(line[12])))
        product, turn = block.v[i] * block.v[j] / tap, across - math.radians(line[9])
        for k, square, d in ((i, (block.v[i] / tap) ** 2, turn), (j, block.v[j] ** 2, -turn)):
            active = y.real * square - product * (y.real * pyo.cos(d) + y.imag * pyo.sin(d))
            reactive = -(y.imag + line[4] / 2) * square
            reactive -= product * (y.real * pyo.sin(d) - y.imag * pyo.cos(d))
            block.rows.add(active**2 + reactive**2 <= (line[5] / base) ** 2)
            p[k], q[k] = p[k] - base * active, q[k] - base * reactive
    for balance in p + q:
        if not pyo.is_constant(balance):
            block.rows.add(balance == 0)
    return sum(
        c[4] * block.p[k] ** 2 + c[5] * block.p[k] + c[6] for k, c in enumerate(case.gencost)
    )


def least(model, cost):
    """inf if Ipopt finds no point. It comes with casadi, which reads Pyomo's .nl file."""
    model.cost, read = pyo.Objective(expr=cost), casadi.NlpBuilder()
    with tempfile.TemporaryDirectory() as folder:
        model.write(file := str(Path(folder, "model.nl")))
        read.import_nl(file)
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "max_iter": 300}}
    solver = casadi.nlpsol("ipopt", "ipopt", read, quiet | {"expand": True})
    found = solver(x0=read.x_init, lbx=read.x_lb, ubx=read.x_ub, lbg=read.g_lb, ubg=read.g_ub)
    return float(found["f"]) if solver.stats()["success"] else math.inf


def blocks(count):
    model = pyo.ConcreteModel()
    model.part, model.rows = pyo.Block(range(count)), pyo.ConstraintList()
    return model, list(model.part.values())


def subsets(rows):
    return (own for size in range(len(rows) + 1) for own in itertools.combinations(rows, size))


def emission_cap():
    model, (grid,) = blocks(1)
    cost = add_grid(grid, acopf.read("case57_ieee").tables)
    model.rows.add(grid.p[0] + 0.4 * grid.p[2] + 0.9 * grid.p[4] + 0.4 * grid.p[6] <= 1050)
    return least(model, cost)


def storage_and_ramps():
    (model, hours), case, cost = blocks(24), acopf.read("case14_ieee").tables, 0
    model.stored = pyo.Var(range(24), bounds=(0, 100))
    model.taken, model.given = (
        pyo.Var(range(24), bounds=(0, 30)),
        pyo.Var(range(24), bounds=(0, 30)),
    )
    for t, hour in enumerate(hours):
        taken, given = model.taken[t], model.given[t]
        cost += add_grid(hour, case, 0.95 - 0.25 * math.cos(math.pi * t / 12), store=given - taken)
        model.rows.add(model.stored[t] == model.stored[(t - 1) % 24] + 0.9 * taken - given)
    for (before, after), k in itertools.product(itertools.pairwise(hours), range(2)):
        model.rows.add((-15, after.p[k] - before.p[k], 15))
    return least(model, cost)


def secure_dispatch():
    (model, (intact, *outages)), case = blocks(6), acopf.read("case14_ieee").tables
    cost = add_grid(intact, case)
    for outage, row in zip(outages, (3, 4, 5, 7, 10), strict=True):
        add_grid(outage, case, out=[row - 1])
        model.rows.add(outage.p[1] == intact.p[1])
    return least(model, cost)


def switching_lines():
    case, costs = acopf.read("case5_pjm").tables, []
    # Bus 2 has a load and no generator, so it needs one of its lines.
    for out in (own for own in subsets(range(6)) if not {0, 3} <= set(own)):
        model, (grid,) = blocks(1)
        costs.append(least(model, add_grid(grid, case, out=out)))
    return min(costs)


def switching_units():
    case, costs = acopf.read("case57_ieee").tables, []
    for off in subsets(units := [0, 2, 4, 6]):
        model, (grid,) = blocks(1)
        cost = add_grid(grid, case, 0.5, off=off) + 1500 * (len(units) - len(off))
        for k in set(units) - set(off):
            grid.p[k].setlb(0.4 * case.gen[k, 8])
        costs.append(least(model, cost))
    return min(costs)


if __name__ == "__main__":
    for study in (
        emission_cap,
        storage_and_ramps,
        secure_dispatch,
        switching_lines,
        switching_units,
    ):
        print(f"{study.__name__:<18} {study():12,.2f}", flush=True)
