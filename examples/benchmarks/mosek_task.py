"""The time to build Mosek's task, beside the time to build the relaxation. It needs no licence."""

import sys
import time

import mosek

import acopf
from popsparse.sdp.presolve import presolve
from popsparse.sdp.reduction import Reduction
from popsparse.sdp.solvers.external.mosek import fill_task


def seconds(case: str) -> tuple[float, float]:
    relaxation = acopf.relax(acopf.read(case), order=2)
    began = time.process_time()
    relaxation.build()
    built = time.process_time()
    with mosek.Task() as task:
        fill_task(task, Reduction(presolve(relaxation._assembly.sdp)).scaled())
        return built - began, time.process_time() - built


seconds("case5_pjm")  # Loads the kernels.
for case in sys.argv[1:]:
    for _ in range(3):
        own, task = seconds(case)
        print(f"{case}: relaxation {own:.2f} s, task {task:.2f} s, ratio {task / own:.1f}")
