"""Every kind of certificate becomes a proof that the standalone checker accepts."""

import gzip
import json
import math
import runpy
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from click.testing import CliRunner
from fuzz_export import exports

import popsparse
from popsparse.certificate.encoding import KINDS
from popsparse.certificate.proof import Conclusion, Proof, TermByTerm
from popsparse.certificate.steps import Step
from popsparse.cli import main
from popsparse.exporting import proofs
from popsparse.exporting.certificates import checked, proof_lines
from popsparse.exporting.writer import ExportError
from popsparse.model.relations import from_sympy
from popsparse.standalone.command import check, lines_of

RELEASES = Path(__file__).parents[2] / "releases"
STORED = runpy.run_path(str(RELEASES / "released_problems.py"))
STATED = STORED["PROBLEMS"] | STORED["LATER_PROBLEMS"]
x, y, z = sp.symbols("x y z", real=True)
u, v = sp.symbols("u v", complex=True)


def bound_of(verdict):
    """On what is minimized."""
    assert verdict.valid, verdict.reason
    if verdict.infeasible:
        return math.inf
    return -verdict.upper_bound if verdict.lower_bound is None else verdict.lower_bound


def assert_exports(certificate, *problem, **domains):
    fast, exact = (
        f(certificate, *problem, **domains) for f in (popsparse.verify, popsparse.export)
    )
    assert bound_of(fast) >= bound_of(exact) == pytest.approx(bound_of(fast), rel=1e-8, abs=1e-9)
    return bound_of(exact)


@pytest.mark.parametrize(
    "file",
    sorted(RELEASES.glob("*/certificates/*.certificate")),
    ids=lambda file: f"{file.parents[1].name}-{file.stem}",
)
def test_a_stored_certificate_exports(file):
    stated = STATED[file.stem]
    assert_exports(file, stated.problem, stated.constraints, **(stated.domains or {}))


def test_every_step_and_conclusion_has_an_export():
    kinds = {kind for kind in KINDS.values() if issubclass(kind, Step | Conclusion)}
    assert kinds == proofs._STEPS.keys() | proofs._CONCLUSIONS.keys()


SOLVED = {
    "an irrational slope": (2 / 3, x**2 + y**2, [sp.Eq(sp.sqrt(2) * x + y, sp.sqrt(2))], {}),
    "an irrational disc": (-((2 * math.pi) ** 0.5), x + y, [x**2 + y**2 <= sp.pi], {}),
    "a complex disc": (1, sp.re(u), [sp.Abs(u - 2) <= 1], {}),
    "two complex discs": (-2, sp.re(u * sp.conjugate(v)), [abs(u) <= 1, abs(v - sp.I) <= 1], {}),
    "a quartic ball": (-3, x + y + z, [x**4 + y**4 + z**4 + x * y * z**2 <= 4], {}),
    "a minimax": (1, sp.Max(x + 1, 1 - x, y, -y, x * y), [], {"bounds": (-3, 3)}),
    "a cube root": (-2, x - 3 * x ** sp.Rational(1, 3), [], {"bounds": (0, 8)}),
    "a written denominator": (-1, "-1/((x - y)^2 + 1)", [], {}),
    "written squares": (3, "3 + (x - 10y)^4 + 2 (x y - 1)^2 y^2 + ((z - x)^2 + 1)^2 - 1", [], {}),
    "a fixed decimal": (0.09, x * y + y**2, [sp.Eq(x, 0.1), y >= 0.2541381265149109], {}),
    "a fixed power of 2": (1, x * 2**70 + y**2, [sp.Eq(x, sp.Integer(2) ** -70)], {}),
    "complementarity": (-4, -x - y, [sp.Eq(x * y, 0), x + 2 * y <= 6], {"bounds": (0, 4)}),
    "a pressed variable": (-0.25, z, [z >= x**2 - x, x <= 5], {}),
    "a matrix": (2, x + y, [sp.Matrix([[x, 1], [1, y]])], {"bounds": (-9, 9)}),
    "powers of binaries": (-1, x**3 * y**4 - x**5 - y - z**2 + z, [], {"binary": [x, y, z]}),
}


@pytest.mark.parametrize(("least", "objective", "rows", "domains"), SOLVED.values(), ids=SOLVED)
def test_a_new_certificate_exports(least, objective, rows, domains):
    result = popsparse.minimize(objective, rows, threads=1, time_limit=20, **domains)
    assert assert_exports(result.certificate, objective, rows, **domains) <= least + 1e-12


def test_the_certificate_of_a_bare_relaxation_exports():
    problem = popsparse.Problem()
    w, t = problem.add_complex(["a", "b", "c"], 1.1), problem.add_real(["t"], -1, 2)
    problem.set_objective((w * w[[1, 2, 0]].conj()).real.sum() + t * (w[0] * w[0].conj()).real)
    problem.require_modulus(w[0] * w[1].conj() - 0.3j, 0.7)
    problem.declare_ranges(w[0] - w[1], 2.2)
    assert_exports(popsparse.Relaxation(problem, order=2).solve().certificate(), problem)


def test_random_chains_export_to_true_bounds():
    outcomes = [outcome for _, _, outcome in exports(100)]
    assert "false" not in outcomes
    assert outcomes.count("passed") >= 97


@pytest.mark.parametrize("name", ["boxed", "knapsack", "market_split", "ring", "motzkin"])
def test_a_fault_in_the_fast_checker_gives_no_proof(name):
    """The export is asked for a bound above the minimum, as if `verify` had accepted it."""
    stated = STATED[name]
    certificate = popsparse.Certificate.load(RELEASES / f"1c5a2f1/certificates/{name}.certificate")
    source = stated.problem
    if not isinstance(source, popsparse.Problem):
        source = from_sympy(source, stated.constraints, False, **(stated.domains or {}))
    claim = stated.optimum + 0.5
    with suppress(ExportError):
        verdict = checked(proof_lines(certificate, source, claim), claim, None)
        assert "exact arithmetic proves only" in verdict.reason


def test_a_part_with_no_export_is_named_and_nothing_is_written(tmp_path):
    class Novel(TermByTerm):
        pass

    certificate = popsparse.minimize(x, bounds=(0, 1)).certificate
    certificate = replace(certificate, _proof=Proof((), Novel()))
    with pytest.raises(popsparse.InputError, match="the kind Novel"):
        popsparse.export(certificate, x, bounds=(0, 1), out=tmp_path / "a.proof")
    assert not list(tmp_path.iterdir())


PIP = """Maximize
 gain: 0.1 x + by
Subject To
 budget: x + 3 by <= 4.5
 cap(1): x + by <= 8
Bounds
 0 <= x <= 2
 0 <= by <= 9
General
 by
End
"""


def test_the_commands_write_and_check_a_proof_under_the_users_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.pip").write_text(PIP)
    Path("b.pip").write_text(PIP.replace("4.5", "6"))

    def run(command):
        return CliRunner().invoke(main, command.split(), catch_exceptions=False)

    assert run("solve a.pip --certificate a.cert --threads 1").exit_code == 0
    assert run("export a.pip a.cert --out a.proof.gz").exit_code == 0
    lines = gzip.decompress(Path("a.proof.gz").read_bytes()).decode().splitlines()
    wanted = {"integer by_  # 'by'", "given @budget: x + 3*by_ <= 4.5", "maximize 0.1*x + by_"}
    wanted.add("given @cap_1: x + by_ <= 8  # 'cap(1)'")
    assert wanted <= set(lines)
    assert 0 <= Fraction(check(lines_of("a.proof.gz"))["exact"]) - Fraction("1.15") < 1e-4
    assert json.loads(run("verify a.pip a.cert --exact --json").stdout)["upper_bound"] >= 1.15
    assert run("export b.pip a.cert --out b.proof").exit_code == 1
    for target in ("a.pip", "a.cert", "none/a.proof"):
        assert run(f"export a.pip a.cert --out {target}").exit_code == 2
    assert not Path("b.proof").exists()


MOTZKIN = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2


@pytest.mark.parametrize(
    ("p", "is_product"),
    [
        (x**4 - 4 * x + 3, False),
        (0 * x, False),
        (MOTZKIN + 1, False),
        (MOTZKIN + 3 * x**2 * y**2 * (1 - z**2) + z**6, True),
    ],
)
def test_a_sum_of_squares_exports(p, is_product, tmp_path):
    assert popsparse.sum_of_squares(p, multiplier=True).export(tmp_path / "a").lower_bound == 0
    assert (")*(" in (tmp_path / "a").read_text().partition("\nproof")[0]) == is_product


def test_what_is_no_sum_of_squares_has_nothing_to_export():
    with pytest.raises(popsparse.InputError, match="no squares to export"):
        popsparse.sum_of_squares(x**2 - 1).export()


def test_each_constraint_of_a_program_exports():
    program = popsparse.SosProgram()
    t = program.scalar("t")
    region = [x**2 <= 4, sp.Eq(y, x**2), sp.Matrix([[1, x], [x, 3]])]
    constraints = [
        program.require_nonnegative(x + y - t, on=region),
        program.require_sos(sp.Matrix([[1 + x**2, x + t], [x + t, 3 + x**2]])),
        program.require(t >= -5),
    ]
    result = program.maximize(t)
    assert np.isclose(result.value, -0.25, atol=1e-4)
    assert [result.export(k).lower_bound for k in constraints] == [0, 0, 0]


def test_cases_prove_the_best_of_their_bounds_and_no_more(tmp_path):
    def case(low, high, least):
        solved = popsparse.Problem()
        solved.set_objective(x := solved.add_real(["x"], low, high))
        solved.require(x >= least)
        certificate = popsparse.Relaxation(solved, order=1).solve().certificate()
        return certificate, solved, popsparse.Premises([], solved, [])

    (certificate, solved, start), *others = case(4, 5, 4.5), case(0, 1, 2), case(2, 3, 2.5)
    premises, out = replace(start, other_cases=others), tmp_path / "a.proof"
    verdict = popsparse.export(certificate, solved, premises=premises, out=out)
    assert 2.499 < verdict.lower_bound <= 2.5
    text = out.read_text()
    assert "given @case3.value: case3*(value) >= case3*(c3.x)" in text
    bound = text.split()[-3]
    assert not check(text.replace(bound, "2.501").splitlines())["valid"]
