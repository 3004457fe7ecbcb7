"""The native solver's flop rate beside dgemm's, and what a second thread gains, at order 2.

Only the factorizations' operations are counted, against the time of the whole solve.
"""

import argparse
import time

import numpy as np
from scipy.linalg.blas import dgemm

import acopf
from popsparse import Settings
from popsparse.runtime.machine import blas_threads
from popsparse.sdp.presolve import presolve
from popsparse.sdp.solvers.native.layout import pack


def dgemm_rate(n=1000):
    matrix, seconds = np.ones((n, n), order="F"), []
    with blas_threads(1):
        for _ in range(5):
            began = time.perf_counter()
            dgemm(1.0, matrix, matrix)
            seconds.append(time.perf_counter() - began)
    return 2 * n**3 / min(seconds)


def flops_of_an_iteration(relaxation):
    layout = pack(presolve(relaxation._assembly.sdp), 1)
    groups, fronts = layout.groups, layout.fronts
    moments, free, ends, pivots, border = (
        np.diff(starts).astype(float)
        for starts in (
            groups.moments,
            groups.free,
            groups.ends,
            fronts.pivots,
            fronts.border_starts,
        )
    )
    solved, linked = moments - free - 1, groups.linked
    of_groups = 2 * solved * free * (solved + free) + free**3 / 3 + linked * ends * (linked + ends)
    return of_groups.sum() + ((pivots + border) ** 3 - border**3).sum() / 3


def timed_round(network, threads):
    """Seconds to build, to solve and to prove; and the relaxation and its solution."""
    marks = [time.perf_counter()]
    relaxation = acopf.relax(network, order=2)
    relaxation.build()
    marks.append(time.perf_counter())
    solution = relaxation.solve(settings=Settings(tolerance=3e-6, threads=threads))
    marks.append(time.perf_counter())
    solution.certificate()
    return np.diff([*marks, time.perf_counter()]), relaxation, solution


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", default="case793_goc")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    network = acopf.read(arguments.case)
    timed_round(acopf.read("case30_ieee"), 1)  # The solver is compiled before any timing.
    seconds = {1: np.inf, 2: np.inf}
    # Other tenants of a machine only ever add time, so the least of each step counts.
    for threads in (2, 1) * arguments.repeats:
        own, relaxation, solution = timed_round(network, threads)
        seconds[threads] = np.minimum(seconds[threads], own)
        print(
            "{} thread(s): build {:.1f} s, solve {:.1f} s, proof {:.1f} s;".format(threads, *own),
            f"{solution.iterations} iterations, bound {solution.bound:.8g}",
            flush=True,
        )
    solve = seconds[1][1]
    rate, peak = solution.iterations * flops_of_an_iteration(relaxation) / solve, dgemm_rate()
    print(f"one thread: {rate / 1e9:.1f} Gflop/s, {rate / peak:.0%} of dgemm's {peak / 1e9:.1f}")
    whole = seconds[1].sum() / seconds[2].sum()
    print(
        f"two threads: {solve / seconds[2][1]:.2f} times as fast in the solve, {whole:.2f} in all"
    )


if __name__ == "__main__":
    main()
