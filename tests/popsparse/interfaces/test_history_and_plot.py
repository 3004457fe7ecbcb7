import itertools
import json
import math
import random
import signal
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from click.testing import CliRunner

import popsparse
from popsparse.cli import main

x, y = sp.symbols("x y")


@pytest.mark.parametrize("sign", [1, -1])
def test_every_snapshot_encloses_the_optimum(sign):
    def cost(a, b):
        return sign * (a**3 * b - 7 * a * b + (b - 2) ** 2 + a)

    values = [cost(a, b) for a in range(-4, 6) for b in range(-4, 6) if a * a + b <= 11]
    solve, best = (popsparse.minimize, min) if sign > 0 else (popsparse.maximize, max)
    result = solve(cost(x, y), [x**2 + y <= 11], bounds=(-4, 5), integer=[x, y], threads=1)
    seconds, lower, upper, nodes = np.array(result.history, float).T
    assert not (lower > best(values)).any()
    assert not (upper < best(values)).any()
    assert (len(seconds) > 1, nodes[-1] > 0) == (True, True)
    assert list(seconds) == sorted(seconds)
    assert (lower[-1], upper[-1]) == (result.lower_bound, result.upper_bound)

    drawn = {own.get_label(): own for own in popsparse.plot_bounds(result).axes[0].lines}
    np.testing.assert_array_equal(drawn["best point"].get_ydata(), upper if sign > 0 else lower)
    assert ("lower bound" if sign > 0 else "upper bound") in drawn


@pytest.mark.parametrize(
    ("constraints", "bounds", "status"),
    [
        ([x**2 >= 5], (0, 1), "infeasible"),
        ([], None, "no_bound"),
        ([], (2, 2), "optimal"),
    ],
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_any_result_can_be_drawn(tmp_path, constraints, bounds, status):
    result = popsparse.minimize(x**3, constraints, bounds=bounds, threads=1)
    assert all(own.lower_bound == result.lower_bound for own in result.history[-1:])
    figure = popsparse.plot_bounds(result)
    figure.savefig(tmp_path / "bounds.svg")
    assert status in figure.axes[0].get_title()


def test_only_a_result_is_drawn():
    with pytest.raises(popsparse.InputError, match="not list"):
        popsparse.plot_bounds([])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--plot", "a.txt"], "ends in .png"),
        (["--plot", "nowhere/a.png"], "cannot be written"),
        (["--plot", "a.png", "--certificate", "./a.png"], "overwrite the certificate"),
        (["--plot", "a.png", "--checkpoint", "a.png"], "overwrite the checkpoint"),
    ],
)
def test_a_bad_plot_is_refused_before_the_solve(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    done = CliRunner().invoke(main, ["solve", "unread.pip", *arguments])
    assert (done.exit_code, cause in done.output) == (2, True)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_a_point_a_proof_and_a_plot(tmp_path, stop):
    rng, count = random.Random(0), 60
    terms = {pair: rng.randint(-9, 9) for pair in itertools.combinations(range(count), 2)}
    objective = "\n".join(f" {value:+} x{i} x{j}" for (i, j), value in terms.items() if value)
    bounds = "\n".join(f" -1 <= x{i} <= 1" for i in range(count))
    (tmp_path / "hard.pip").write_text(
        f"Minimize\n{objective}\nSubject To\nBounds\n{bounds}\nEnd\n"
    )
    # A shell's background job inherits a Ctrl-C that is ignored.
    code = "import signal as s, popsparse.cli as c; s.signal(2, s.default_int_handler); c.main()"
    arguments = [
        "solve",
        "hard.pip",
        "--json",
        "--threads=1",
        "--certificate=proof",
        "--plot=a.png",
    ]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code, *arguments], cwd=tmp_path, **pipes) as run:
        next(line for line in run.stderr if line.rstrip().endswith("%"))
        run.send_signal(stop)
        result = json.loads(run.communicate()[0])
    assert (run.returncode, result["status"], result["certified"]) == (0, "bound", True)
    assert "interrupted" in result["reason"]
    point = result["minimizers"][0]
    cost = math.fsum(value * point[f"x{i}"] * point[f"x{j}"] for (i, j), value in terms.items())
    assert cost == pytest.approx(result["upper_bound"])
    verdict = popsparse.verify(tmp_path / "proof", tmp_path / "hard.pip")
    assert verdict.lower_bound == pytest.approx(result["lower_bound"])
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
