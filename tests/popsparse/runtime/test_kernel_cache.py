"""Compiled code is never stale, needs no writable folder, and stops the clock."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numba
import pytest

import popsparse
from popsparse.runtime.clock import now
from popsparse.runtime.kernels import compiling_seconds
from popsparse.runtime.sources import source_digest

ROOT = Path(popsparse.__file__).parents[1]
KERNEL = "from popsparse.runtime.kernels import strict_kernel\n{}\n@strict_kernel\ndef {}(x):\n {}"
REPORT = "from toy.outer import outer; print(outer(1), len(outer.stats.cache_hits))"


def toy_package(folder, step=1):
    package = folder / "toy"
    package.mkdir(exist_ok=True)
    (package / "__init__.py").touch()
    (package / "inner.py").write_text(KERNEL.format("", "inner", f"return x + {step}"))
    (package / "middle.py").write_text("from .inner import inner")
    outer = KERNEL.format("from toy.middle import inner", "outer", "return 10 * inner(x)")
    (package / "outer.py").write_text(outer)
    return package


def run(folder, script, **variables):
    inherited = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment = inherited | {"PYTHONPATH": str(ROOT)} | variables
    command = [sys.executable, "-B", "-c", script]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_editing_a_kernel_changes_what_its_callers_compute(tmp_path):
    package = toy_package(tmp_path)
    assert run(tmp_path, REPORT).stdout.split() == ["20", "0"]
    assert run(tmp_path, REPORT).stdout.split() == ["20", "1"]
    toy_package(tmp_path, step=2)
    assert run(tmp_path, REPORT).stdout.split() == ["30", "0"]
    assert len(list(package.glob("__pycache__/outer.*.nbc"))) == 1


def test_an_unknown_numba_is_used_through_its_public_api(tmp_path):
    script = (
        "import sys, numba; numba.__version__ = '9.0.0'; "
        "sys.modules['popsparse.runtime.callees'] = None; "
        f"sys.modules['popsparse.runtime.kernel_cache'] = None; {REPORT}"
    )
    toy_package(tmp_path)
    assert run(tmp_path, script).stdout.split() == ["20", "0"]
    assert run(tmp_path, script).stdout.split() == ["20", "1"]
    inner = tmp_path / "toy/inner.py"
    inner.write_text(inner.read_text().replace("x + 1", "x + 2"))
    assert run(tmp_path, script).stdout.split() == ["30", "0"]


@pytest.mark.parametrize(
    "statement",
    [
        "import toy.deep.leaf",
        "import os, toy.deep.leaf as leaf",
        "from toy.deep import leaf",
        "from toy.deep import (\n    other,\n    leaf,\n)",
        "from toy.deep import other, \\\n    leaf",
        "from .deep.leaf import SIZE",
        "from . import deep",
        "def late():\n    from toy.deep.leaf import SIZE",
    ],
)
def test_the_digest_follows_each_kind_of_import(tmp_path, statement):
    def digest(name, size, unrelated):
        package = tmp_path / name / "toy"
        (package / "deep").mkdir(parents=True)
        (package / "__init__.py").touch()
        (package / "deep/__init__.py").write_text(
            "from ..deep import leaf" * ("." in statement[:6])
        )
        (package / "deep/leaf.py").write_text(f"SIZE = {size}")
        (package / "unrelated.py").write_text(unrelated)
        (package / "user.py").write_text(statement)
        return source_digest(package / "user.py")

    assert digest("a", 1, "") == digest("b", 1, "x = 1") != digest("c", 2, "")


def test_the_clock_stands_still_while_compiling():
    before, compiled, wall = now(), compiling_seconds(), time.monotonic()
    numba.njit(lambda x: x + 1)(1)
    spent = compiling_seconds() - compiled
    assert 0 < spent <= time.monotonic() - wall
    assert now() - before <= time.monotonic() - wall - spent / 2
    assert compiling_seconds() - compiled == spent


def test_a_solve_needs_no_writable_folder(tmp_path):
    """A file stands where each cache folder would go. Permissions alone would not stop root."""
    pytest.importorskip("cvxpy")
    package = tmp_path / "popsparse"
    shutil.copytree(ROOT / "popsparse", package, ignore=shutil.ignore_patterns("__pycache__"))
    for marker in list(package.rglob("__init__.py")):
        marker.with_name("__pycache__").touch()
    home = tmp_path / "home"
    home.touch()
    # The native solver's kernels are made too, but compiling them takes too long.
    script = """if True:
        import popsparse, warnings
        warnings.simplefilter("always", RuntimeWarning)
        problem = popsparse.Problem()
        x = problem.add_real(["a", "b"], -1, 1)
        problem.set_objective(x[0] * x[1])
        solution = popsparse.Relaxation(problem).solve("clarabel")
        print(round(solution.bound, 4), popsparse.__file__)
    """
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], str(home))
    done = run(tmp_path, script, NUMBA_OPT="0", **homes)
    assert done.stdout == f"-1.0 {package / '__init__.py'}\n"
    assert done.stderr.count("cannot write its compiled code") == 1
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_cache_folder_that_goes_bad_later_does_no_harm(tmp_path):
    toy_package(tmp_path)
    spoil = "import os, toy.outer; os.rmdir('toy/__pycache__'); open('toy/__pycache__', 'w');"
    done = run(tmp_path, spoil + REPORT)
    assert done.stdout.split() == ["20", "0"]
    assert done.stderr.count("cannot write its compiled code") == 1
