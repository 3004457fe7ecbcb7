"""The native solver's flop rate beside dgemm's, and what a second thread gains on a whole solve.

The rate is that of order 2 on one thread. It counts only the factorizations' operations, against
all of the solver's time. The threads need an idle machine.
"""

import argparse
import statistics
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
            began = time.process_time()
            dgemm(1.0, matrix, matrix)
            seconds.append(time.process_time() - began)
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


def print_rate(case):
    relaxation = acopf.relax(acopf.read(case), order=2)
    relaxation.build()
    began = time.process_time()
    solution = relaxation.solve(settings=Settings(tolerance=3e-6, threads=1))
    seconds = time.process_time() - began
    rate, peak = solution.iterations * flops_of_an_iteration(relaxation) / seconds, dgemm_rate()
    print(
        f"{case}: {solution.iterations} iterations in {seconds:.1f} s, {rate / 1e9:.1f} Gflop/s, "
        f"{rate / peak:.0%} of dgemm's {peak / 1e9:.1f}"
    )


def print_gain(case, pairs):
    network, ratios = acopf.read(case), []
    for _ in range(pairs):
        one, two = (acopf.solve(network, threads=threads) for threads in (1, 2))
        ratios.append(one.seconds / two.seconds)
        cells = (f"{own.seconds:.1f} s to {own.gap_percent:.4f} %" for own in (one, two))
        print("{}: one thread {}, two {}".format(case, *cells), flush=True)
    print(f"{case}: two threads are {statistics.median(ratios):.2f} times as fast, at the median")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", nargs="*", default=["case793_goc"], metavar="CASE")
    parser.add_argument(
        "--gain", nargs="*", default=["case500_goc__sad", "case793_goc__sad"], metavar="CASE"
    )
    parser.add_argument("--pairs", type=int, default=5)
    arguments = parser.parse_args()
    acopf.solve(acopf.read("case24_ieee_rts__sad"))  # All is compiled before any timing.
    for case in arguments.rate:
        print_rate(case)
    for case in arguments.gain:
        print_gain(case, arguments.pairs)


if __name__ == "__main__":
    main()
