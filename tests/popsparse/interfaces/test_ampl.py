import os
import sysconfig
from importlib.metadata import version

import pyomo.environ as pyo
import pytest
from click.testing import CliRunner
from pyomo.opt import ReaderFactory
from pyomo_models import five_cycle, hock_schittkowski_71, infeasible, mixed, one_variable

import popsparse
from popsparse.cli import main


def run(*arguments, options=None):
    return CliRunner().invoke(main, arguments, env={"popsparse_options": options})


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def answer(model, *arguments, options=None):
    """As Pyomo reads it."""
    model.write("stub.nl")
    done = run("stub", "-AMPL", "threads=1", *arguments, options=options)
    assert done.exit_code == 0, done.output
    return ReaderFactory("sol")("stub.sol", suffixes=["bestbound"])


def test_pyomo_calls_the_command(monkeypatch):
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    m, solver = mixed(), pyo.SolverFactory("asl:popsparse")
    m.bestbound = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    options = {"threads": 1, "subsolver": "native", "certificate": "a proof"}
    pyo.assert_optimal_termination(solver.solve(m, options=options))
    assert [x.value for x in (m.z, m.b, m.n, m.y)] == pytest.approx([4, 1, 3, 1.5], abs=1e-3)
    assert 25.25 <= m.bestbound[m.gain] < 25.251
    assert popsparse.Certificate.load("a proof").bound == -m.bestbound[m.gain]


@pytest.mark.parametrize(
    ("model", "arguments", "code", "values"),
    [
        (hock_schittkowski_71, [], 0, 4),
        (infeasible, [], 200, 0),
        (lambda: one_variable(lambda x: x**3, None), [], 350, 0),
        (five_cycle, ["order=1"], 400, 5),
        (hock_schittkowski_71, ["time_limit=0"], 472, 0),
        (lambda: one_variable(pyo.atan), [], 500, 0),
    ],
)
def test_result_codes(model, arguments, code, values):
    results = answer(model(), *arguments)
    assert (results.solver.id, results.problem.number_of_variables) == (code, values)
    assert ('"atan" is not polynomial' in results.solver.message) == (code == 500)


@pytest.mark.parametrize("options", ["order=1 gap=20", "order 1\n gap = '20'", "ORDER=1 gap 20"])
def test_arguments_override_the_environment(options):
    assert answer(five_cycle(), options=options).solver.id == 0
    assert answer(five_cycle(), "gap=1", options=options).solver.id == 400


def test_jump_puts_a_value_in_quotes(tmp_path):
    assert answer(five_cycle(), 'order="1"', "gap = 20", 'certificate="a proof"').solver.id == 0
    assert (tmp_path / "a proof").exists()


@pytest.mark.parametrize(
    ("first_line", "echo"),
    [
        ("g3 0 1 0\t# problem", "3 0 1 0 0 0 1 1"),
        ("g4 2 3 0 7 1e-05", "6 2 3 0 7 0 0 1 1 1e-05"),
        ("g", "3 1 1 0 0 0 1 1"),
    ],
)
def test_the_layout_is_that_of_ampls_own_library(tmp_path, first_line, echo):
    one_variable(lambda x: x).write("a.b.nl")
    path = tmp_path / "a.b.nl"
    path.write_text(first_line + "\n" + path.read_text().partition("\n")[2])
    assert run("a.b.nl", "-AMPL", "wantsol=1").exit_code == 0
    message, rest = (tmp_path / "a.b.sol").read_text().split("\n\nOptions\n")
    assert message.startswith(
        f"popsparse {version('popsparse')}: optimal solution; objective -2;\n"
    )
    assert rest.startswith("\n".join([*echo.split(), "-2.0", "objno 0 0", "suffix 6 1 10 0 0"]))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing"], "missing.nl: it cannot be read"),
        (["junk"], "junk.nl: it does not begin as an .nl file"),
        (["stub", "speed=3"], 'no option "speed"'),
        (["stub", "order"], "order needs a value"),
        (["stub", "order=two"], "option order: 'two'"),
        (["stub", "gap=-1"], "gap must be"),
        (["stub", "certificate=stub.nl"], "would overwrite"),
        (["stub", "certificate=stub.sol"], "overwrite the solution"),
        (["stub", "checkpoint=stub.sol"], "overwrite the solution"),
        (["stub", "checkpoint=a", "certificate=a"], "overwrite the checkpoint"),
        (["stub", "certificate=nowhere/a"], "cannot be written"),
        ([], "STUB"),
    ],
)
def test_bad_calls_write_nothing(tmp_path, arguments, cause):
    mixed().write("stub.nl")
    (tmp_path / "junk.nl").write_text("garbage\n")
    done = run(*arguments, "-AMPL")
    assert (done.exit_code, cause in done.output) == (2, True)
    assert not list(tmp_path.glob("*.sol"))


def test_version_and_list_of_options():
    assert version("popsparse") in run("-v").output
    listed = dict(line.split(maxsplit=1) for line in run("-=").output.splitlines())
    assert {"gap", "time_limit", "certificate"} <= listed.keys()
    assert "None" not in listed.values()
