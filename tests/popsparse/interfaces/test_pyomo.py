import json
import math
import random
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.util import NoOptimalSolutionError
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunct
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port
from pyomo_models import five_cycle, hock_schittkowski_71, infeasible, mixed, one_variable

import popsparse
from popsparse.interfaces.pyomo.model import ModelReader


def solve(model, **keywords):
    return pyo.SolverFactory("popsparse").solve(model, options_string="threads=1", **keywords)


def ending(results):
    return str(results.solver.status), str(results.solver.termination_condition)


@pytest.mark.parametrize(
    "imports",
    [
        "import popsparse; assert not {'pyomo', 'numpy'} & set(sys.modules); import pyomo.opt",
        "import pyomo.opt, popsparse",
    ],
)
def test_either_may_be_imported_first(imports):
    code = f"""import sys; {imports}
assert "popsparse.search" not in sys.modules
assert "popsparse" in pyomo.opt.SolverFactory
from pyomo.contrib.solver.common.factory import SolverFactory
assert "popsparse" in SolverFactory
assert "popsparse" not in type(pyomo.opt.base.solvers.__loader__).__module__"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_published_optimum_with_its_proof(tmp_path, capsys):
    m = hock_schittkowski_71()
    with pyo.SolverFactory("popsparse") as solver:
        assert solver.available()
        assert len(solver.version()) == 4
        results = solver.solve(m, options={"threads": 1})
    assert not capsys.readouterr().out
    pyo.assert_optimal_termination(results)
    assert [x.value for x in m.x.values()] == pytest.approx([1, 4.743, 3.82115, 1.37941], abs=1e-4)
    assert 17.013 < results.problem.lower_bound <= 17.0140173
    assert results.problem.upper_bound == pytest.approx(pyo.value(m.cost))
    assert (results.problem.number_of_variables, results.problem.number_of_constraints) == (4, 2)
    results.write(filename=str(tmp_path / "results.json"), format="json")
    assert json.loads((tmp_path / "results.json").read_text())["Solver"][0]["Name"] == "popsparse"

    results.popsparse.certificate.save(tmp_path / "proof")
    verdict = solver.verify(tmp_path / "proof", hock_schittkowski_71())
    assert verdict.lower_bound == pytest.approx(results.problem.lower_bound)
    m.product.deactivate()
    assert not solver.verify(results.popsparse.certificate, m).valid


def test_the_newer_factory(capsys):
    solver, m = SolverFactory("popsparse"), hock_schittkowski_71()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solver.available()
    results = solver.solve(m, threads=1, rel_gap=1e-4, tee=True, solver_options={"cuts": False})
    assert results.termination_condition.name == "convergenceCriteriaSatisfied"
    assert 17.012 < results.objective_bound <= 17.0140173
    assert results.incumbent_objective == pytest.approx(pyo.value(m.cost))
    assert m.dual[m.product] == pytest.approx(0.55229, abs=1e-3)
    assert results.solver_log == capsys.readouterr().out
    assert solver.verify(results.extra_info.popsparse.certificate, m).valid
    assert type(pyo.SolverFactory("popsparse")).__name__ == "PopsparseSolver"

    with pytest.raises(NoOptimalSolutionError):
        solver.solve(infeasible())
    quiet = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    assert solver.solve(infeasible(), **quiet).termination_condition.name == "provenInfeasible"
    results = solver.solve(m := mixed(), threads=1, **quiet)
    assert m.n.value is None
    results.solution_loader.load_vars()
    assert (m.n.value, results.incumbent_objective) == (3, pytest.approx(25.25))


def test_a_maximum_over_integers():
    results = solve(m := mixed())
    assert ending(results) == ("ok", "optimal")
    assert (m.b.value, m.n.value) == (1, 3)
    assert (m.y.value, m.z.value) == pytest.approx((1.5, 4), abs=1e-3)
    assert results.problem.sense == pyo.maximize
    assert results.problem.lower_bound == pytest.approx(25.25)
    verdict = pyo.SolverFactory("popsparse").verify(results.popsparse.certificate, m)
    assert 25.25 <= verdict.upper_bound < 25.251


def test_the_model_is_read_as_it_is_at_each_solve():
    m = pyo.ConcreteModel()
    m.p = pyo.Param(initialize=9, mutable=True)
    m.x, m.y, m.unused = pyo.Var(bounds=(-m.p, m.p)), pyo.Var(bounds=(0, 1)), pyo.Var()
    m.distance = pyo.Expression(expr=(m.x - pyo.sqrt(m.p)) ** 2)
    m.cost = pyo.Objective(expr=m.distance + m.y / m.p)
    m.block = pyo.Block([0])
    m.block[0].range = pyo.Constraint(expr=(-m.p, m.x + m.y, 1))

    def point():
        assert ending(solve(m)) == ("ok", "optimal")
        return pytest.approx((m.x.value, m.y.value), abs=1e-4)

    assert point() == (1, 0)
    m.y.fix(0.5)
    assert point() == (0.5, 0.5)
    m.block.deactivate()
    assert point() == (3, 0.5)
    m.p = 0.25
    assert point() == (0.25, 0.5)
    assert m.unused.value is None
    assert not m.x.stale


def test_a_block_is_solved_alone():
    m = infeasible()
    m.block = pyo.Block()
    m.block.cost = pyo.Objective(expr=(m.x - 1) ** 2)
    solve(m.block)
    assert m.x.value == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("domain", "best"),
    [
        (pyo.NonPositiveReals, 0),
        (pyo.UnitInterval, 1),
        (pyo.Binary, 1),
        (pyo.Integers, 2),
        (pyo.NegativeIntegers, -1),
        ([-1, 1], 1),
        ([0.5, 2.5, 7], 2.5),
        (range(-3, 9, 3), 3),
    ],
)
def test_domains(domain, best):
    if isinstance(domain, list | range):
        domain = pyo.Set(initialize=list(domain))
    m = one_variable(lambda x: (x - 1.7) ** 2, (-5, 5), domain=domain)
    assert ending(solve(m)) == ("ok", "optimal")
    assert m.x.value == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize("constant", [None, 7])
def test_a_missing_or_constant_objective(constant):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 3))
    m.root = pyo.Constraint(expr=m.x**2 == 2)
    if constant:
        m.cost = pyo.Objective(expr=constant)
    results = solve(m)
    assert ending(results) == ("ok", "optimal")
    assert (m.x.value, results.problem.upper_bound) == pytest.approx((math.sqrt(2), constant or 0))


def test_a_model_whose_variables_are_all_fixed():
    m = one_variable(lambda x: x**2)
    m.root = pyo.Constraint(expr=m.x**2 == 2)
    m.x.fix(math.sqrt(2))
    results = solve(m)
    assert (ending(results), results.problem.upper_bound) == (("ok", "optimal"), pytest.approx(2))
    m.x.fix(1)
    assert '"root"' in solve(m).solver.message
    m.root.deactivate()
    m.x.fix(3)
    assert ending(solve(m)) == ("warning", "infeasible")


def test_a_sum_of_squares_needs_no_box():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.cost = pyo.Objective(expr=(1 - m.x) ** 2 + 100 * (m.y - m.x**2) ** 2)
    assert ModelReader(m).statement.floor == 0
    assert ending(solve(m)) == ("ok", "optimal")
    assert (m.x.value, m.y.value) == pytest.approx((1, 1), abs=1e-3)


def test_nothing_is_loaded_without_a_point():
    for m, condition in (
        (infeasible(), "infeasible"),
        (one_variable(lambda x: x**3, None), "unbounded"),
    ):
        assert ending(solve(m)) == ("warning", condition)
        assert m.x.value is None


def test_an_open_gap_is_not_optimal():
    solver = pyo.SolverFactory("popsparse")
    solver.options["order"], solver.options.threads = 1, 1
    results = solver.solve(five_cycle())
    assert ending(results) == ("ok", "feasible")
    assert not pyo.check_optimal_termination(results)
    assert results.problem.upper_bound == pytest.approx(4.5225, abs=1e-3)
    assert ending(solver.solve(five_cycle(), options={"gap": 20})) == ("ok", "optimal")
    assert dict(solver.options) == {"order": 1, "threads": 1}


def test_limits():
    results = solve(hock_schittkowski_71(), timelimit=0)
    assert ending(results) == ("warning", "maxTimeLimit")
    assert (results.problem.lower_bound < 17, results.problem.upper_bound) == (True, math.inf)

    def interrupt(_):
        raise KeyboardInterrupt

    results = solve(m := five_cycle(), options={"on_progress": interrupt, "order": 1})
    assert ending(results) == ("aborted", "userInterrupt")
    assert pyo.value(m.cut) == results.problem.lower_bound


def test_solutions_can_be_loaded_later(capsys, tmp_path):
    m = one_variable(lambda x: (x**2 - 1) ** 2)
    results = solve(m, load_solutions=False, tee=True, logfile=str(tmp_path / "log"))
    assert (m.x.value, len(results.solution)) == (None, 2)
    assert "best point" in (printed := capsys.readouterr().out)
    assert (tmp_path / "log").read_text() == printed
    m.solutions.load_from(results)
    first = m.x.value
    m.solutions.select(1)
    assert sorted([first, m.x.value]) == pytest.approx([-1, 1], abs=1e-3)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (lambda m: pyo.asin(m.x), r'"asin\(x\)" is not polynomial'),
        (lambda m: (-2) ** m.x, "must be positive"),
        (lambda m: m.x**1000, "exponent is above"),
        (lambda m: m.x / m.zero, "divides by 0"),
        (lambda m: m.x * pyo.log(m.zero), "has no value"),
        (lambda m: m.x * m.unset, '"unset" has no value'),
        (lambda m: m.x * 1e200, "above 1e150"),
        (lambda m: m.x * math.inf, "not a finite number"),
    ],
)
def test_an_error_names_the_constraint(body, cause):
    m = one_variable(lambda x: x)
    m.zero, m.unset = pyo.Param(initialize=0, mutable=True), pyo.Param(mutable=True)
    m.block = pyo.Block()
    m.block.odd = pyo.Constraint([3], rule=lambda *_: body(m) <= 1)
    with pytest.raises(popsparse.InputError, match=rf'constraint "block.odd\[3\]": .*{cause}'):
        solve(m)


@pytest.mark.parametrize(
    "component",
    [
        lambda m: pyo.Objective(expr=m.x[1]),
        lambda m: Arc(ports=(m.port, m.port)),
        lambda m: Disjunct(rule=lambda own: own.add_component("cost", pyo.Objective(expr=m.x[1]))),
    ],
)
def test_no_component_is_silently_left_out(component):
    m = hock_schittkowski_71()
    m.port = Port(initialize={"x": m.x[1]})
    m.extra = component(m)
    with pytest.raises(popsparse.InputError, match='"extra'):
        solve(m)


@pytest.mark.parametrize(
    ("model", "keywords", "cause"),
    [
        (pyo.AbstractModel, {}, "create_instance"),
        (str, {}, "Expected a model"),
        (mixed, {"options": {"mipgap": 1}}, "no option 'mipgap'"),
        (mixed, {"gap": 1}, "options="),
        (mixed, {"timelimit": -1}, "time_limit"),
        (lambda: one_variable(lambda x: x, domain=pyo.Any), {}, 'variable "x": the domain'),
    ],
)
def test_bad_calls(model, keywords, cause):
    with pytest.raises(popsparse.InputError, match=cause):
        solve(model(), **keywords)


def random_expression(m, rng, depth):
    if not depth:
        return rng.choice([*m.x.values(), m.fixed, m.p, pyo.exp(m.p), rng.uniform(1, 2)])
    a, b = (random_expression(m, rng, depth - 1) for _ in range(2))
    m.named[len(m.named)] = a - b
    others = [m.named[len(m.named) - 1], pyo.Expr_if(m.p >= rng.random(), a, b)]
    return rng.choice([a + b, a * b, -a, a / (m.p + 2), a**2, a ** (2 * m.p), *others])


@pytest.mark.parametrize("seed", range(40))
def test_expansion_agrees_with_pyomos_evaluation(seed):
    rng, m = random.Random(seed), pyo.ConcreteModel()
    m.x = pyo.Var(range(3), initialize=lambda *_: rng.uniform(-1, 1))
    m.p, m.fixed = pyo.Param(initialize=0.5, mutable=True), pyo.Var()
    m.named = pyo.Expression(pyo.NonNegativeIntegers)
    m.fixed.fix(-0.3)
    m.cost = pyo.Objective(expr=random_expression(m, rng, 4))
    reader = ModelReader(m)
    value = sum(
        float(coefficient.real) * math.prod(reader.variables[x >> 2].value for x in monomial)
        for monomial, coefficient in reader.statement.objective.items()
    )
    assert value == pytest.approx(pyo.value(m.cost))
    assert reader.statement.floor <= value + 1e-9


def test_deep_nesting_needs_no_recursion():
    m = one_variable(lambda x: x)
    for _ in range(3000):
        m.cost.expr = 1 - m.cost.expr
    assert list(ModelReader(m).statement.objective.values()) == [1]


def either_is_zero(transformation):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.cx, m.cy = pyo.Constraint(expr=m.x <= 3), pyo.Constraint(expr=m.y <= 2)
    m.gain = pyo.Objective(expr=m.x + m.y, sense=pyo.maximize)
    m.either = Complementarity(expr=complements(m.x >= 0, m.y >= 0))
    pyo.TransformationFactory(transformation).apply_to(m)
    return m


@pytest.mark.parametrize("transformation", ["mpec.nl", "mpec.standard_form"])
def test_a_mark_of_complementarity_is_refused(transformation):
    with pytest.raises(popsparse.InputError, match=r"either\.c.: complementarity"):
        solve(either_is_zero(transformation))


def test_complementarity_as_a_product():
    problem = solve(either_is_zero("mpec.simple_nonlinear")).problem
    assert problem.upper_bound == pytest.approx(3, abs=1e-3)


def test_a_derivative_must_be_discretized():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x = pyo.Var(m.t)
    m.speed = DerivativeVar(m.x)
    with pytest.raises(popsparse.InputError, match='DerivativeVar "speed"'):
        ModelReader(m)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=2)
    assert len(ModelReader(m).statement.zero) == 2


@pytest.mark.parametrize(
    ("domain", "bounds", "fixed", "condition"),
    [
        (pyo.Reals, (6, 2), None, "infeasible"),
        (pyo.NonNegativeReals, (None, -1), None, "infeasible"),
        (pyo.Integers, (0.2, 0.8), None, "infeasible"),
        (pyo.RangeSet(0, 10, 5), (1, 4), None, "infeasible"),
        (pyo.Reals, (0, 1), 2, "infeasible"),
        (pyo.Integers, (0.2, 1), None, "optimal"),
        (pyo.Any, None, None, "optimal"),
    ],
)
def test_an_unused_variable_needs_a_value_too(domain, bounds, fixed, condition):
    m = one_variable(lambda x: x)
    m.spare = pyo.Var(within=domain, bounds=bounds)
    if fixed:
        m.spare.fix(fixed, skip_validation=True)
    assert ending(solve(m))[1] == condition


@pytest.mark.parametrize(("domain", "sign"), [(pyo.PositiveReals, 1), (pyo.NegativeReals, -1)])
def test_an_open_domain_keeps_a_denominator_from_zero(domain, sign):
    m = pyo.ConcreteModel()
    m.a = pyo.Var(within=domain)
    m.cost = pyo.Objective(expr=sign * (m.a + 1 / m.a))
    assert solve(m).problem.lower_bound == pytest.approx(2, abs=1e-3)
