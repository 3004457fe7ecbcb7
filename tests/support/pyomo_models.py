"""Small Pyomo models whose optima are known."""

import pyomo.environ as pyo


def hock_schittkowski_71():
    """Its minimum is 17.0140173, at (1, 4.7429994, 3.8211503, 1.3794082)."""
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var([1, 2, 3, 4], bounds=(1, 5))
    m.cost = pyo.Objective(expr=x[1] * x[4] * (x[1] + x[2] + x[3]) + x[3])
    m.product = pyo.Constraint(expr=pyo.prod(x.values()) >= 25)
    m.sphere = pyo.Constraint(expr=sum(own**2 for own in x.values()) == 40)
    return m


def one_variable(objective, bounds=(-2, 2), sense=pyo.minimize, **keywords):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=bounds, **keywords)
    m.cost = pyo.Objective(expr=objective(m.x), sense=sense)
    return m


def mixed():
    """Its maximum is 25.25: y = 1.5, b = 1, n = 3 and z = 4. A .nl file sorts them otherwise."""
    m = pyo.ConcreteModel()
    m.z = pyo.Var(bounds=(0, 10))
    m.b = pyo.Var(domain=pyo.Binary)
    m.n = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(None, 9.5))
    m.y = pyo.Var(bounds=(0, 4))
    m.gain = pyo.Objective(expr=m.z + 10 * m.b + m.n**2 + m.y * (3 - m.y), sense=pyo.maximize)
    m.room = pyo.Constraint(expr=m.z + m.b <= 5)
    m.square = pyo.Constraint(expr=m.n**2 <= 15)
    return m


def infeasible():
    m = one_variable(lambda x: x)
    m.far = pyo.Constraint(expr=m.x**2 >= 5)
    return m


def five_cycle():
    """The largest cut has 4 edges, and the relaxation of order 1 gives 4.52."""
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var(range(5), domain=pyo.Binary)
    m.cut = pyo.Objective(expr=sum((x[i] - x[(i + 1) % 5]) ** 2 for i in x), sense=pyo.maximize)
    return m
