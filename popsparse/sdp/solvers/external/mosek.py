"""Mosek, a commercial interior-point solver. Its task is built directly, in its standard form:

minimize    ⟨column 0 of the cones, X⟩ + (column 0 of the equalities)·λ − cost[0]
subject to  ⟨column i of the cones, X⟩ + (column i of the equalities)·λ = cost[i],  X ⪰ 0.

This is the SOS form, and the multipliers of its rows are the moments, negated.
"""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from popsparse.runtime.arrays import offsets
from popsparse.runtime.clock import now
from popsparse.runtime.errors import InputError
from popsparse.sdp.conic import ConicProgram
from popsparse.sdp.program import Outcome
from popsparse.sdp.reduction import PrimalDual
from popsparse.sdp.settings import Settings
from popsparse.sdp.size import Size
from popsparse.sdp.solvers.external.adapter import Adapter, Answer, base_bytes

OUTCOMES: dict[str, Outcome] = {
    "solsta.optimal": "converged",
    "solsta.prim_infeas_cer": "diverged",
    "solsta.dual_infeas_cer": "infeasible",
    "rescode.trm_max_time": "time_limit",
    "rescode.trm_max_iterations": "iteration_limit",
}
"""By the solution's status, or else by the termination code. After any other, such as a stall,
the corrected bound decides whether the last iterate has converged."""


def require_licence() -> None:
    """Looks where Mosek would, without starting it, so that no licence server is contacted."""
    places = os.environ.get("MOSEKLM_LICENSE_FILE", "").split(os.pathsep)
    places.append(os.path.expanduser(Path("~", "mosek", "mosek.lic")))
    # An entry with an @ is a server, and one with START_LICENSE is the licence's own text.
    if not any("@" in at or "START_LICENSE" in at or os.path.exists(at) for at in places):
        raise InputError(
            "Mosek needs a licence, in ~/mosek/mosek.lic or named by MOSEKLM_LICENSE_FILE; "
            "the solver 'native' needs none."
        )


@dataclass(frozen=True, kw_only=True)
class MosekAdapter(Adapter):
    def solve(self, program: ConicProgram, settings: Settings) -> Answer:
        import mosek

        deadline = now() + settings.time_limit
        with mosek.Task() as task:
            fill_task(task, program)
            most = min(int(settings.max_iterations), 2**31 - 1)
            task.putintparam(mosek.iparam.intpnt_max_iterations, most)
            task.putintparam(mosek.iparam.num_threads, int(settings.threads or 0))
            task.putdouparam(mosek.dparam.intpnt_co_tol_rel_gap, settings.tolerance / 100)
            began = now()
            if deadline < math.inf:
                task.putdouparam(mosek.dparam.optimizer_max_time, max(deadline - began, 1e-3))
            try:
                code = task.optimize()
            except mosek.Error as error:
                if "license" in str(error.errno) or "flexlm" in str(error.errno):
                    raise InputError(f"Mosek did not accept its licence ({error.errno}).") from None
                raise
            seconds, iterations = now() - began, task.getintinf(mosek.iinfitem.intpnt_iter)
            if not task.solutiondef(mosek.soltype.itr):
                return Answer(None, OUTCOMES.get(str(code), "stalled"), iterations, seconds)
            status = task.getsolsta(mosek.soltype.itr)
            outcome = OUTCOMES.get(str(status)) or OUTCOMES.get(str(code), "converged")
            return Answer(_point(task, program), outcome, iterations, seconds)


def fill_task(task: Any, program: ConicProgram) -> None:
    """The scalar variables are the cones of size 1, and then the equalities' multipliers."""
    import mosek

    scalars, rows = int(np.count_nonzero(program.sizes == 1)), len(program.cost) - 1
    task.appendcons(rows)
    task.putconboundslice(0, rows, [mosek.boundkey.fx] * rows, program.cost[1:], program.cost[1:])
    task.putcfix(-float(program.cost[0]))

    linear = sparse.vstack([program.cones[:scalars], program.equalities], format="coo")
    count, in_cost = linear.shape[0], linear.col == 0
    variable, row = linear.row.astype(np.int32), linear.col.astype(np.int32) - 1
    task.appendvars(count)
    task.putvarboundsliceconst(0, scalars, mosek.boundkey.lo, 0.0, math.inf)
    task.putvarboundsliceconst(scalars, count, mosek.boundkey.fr, -math.inf, math.inf)
    task.putclist(variable[in_cost], linear.data[in_cost])
    task.putaijlist(row[~in_cost], variable[~in_cost], linear.data[~in_cost])

    matrix, down, across = (part.astype(np.int32) for part in program.entries())
    lower = np.flatnonzero((matrix >= scalars) & (down >= across))
    places = (matrix[lower] - np.int32(scalars), down[lower], across[lower])
    # By columns, the entries come in Mosek's own order, and those of the cost come first.
    entries = program.cones[lower].tocsc()
    cut = entries.indptr[1]
    task.appendbarvars(program.sizes[scalars:].astype(np.int32))
    task.putbarcblocktriplet(*(p[entries.indices[:cut]] for p in places), entries.data[:cut])
    row = np.arange(rows, dtype=np.int32).repeat(np.diff(entries.indptr[1:]))
    task.putbarablocktriplet(row, *(p[entries.indices[cut:]] for p in places), entries.data[cut:])


def _point(task: Any, program: ConicProgram) -> PrimalDual:
    import mosek

    which, scalars = mosek.soltype.itr, int(np.count_nonzero(program.sizes == 1))
    linear = np.array(task.getxx(which) if task.getnumvar() else [], float)
    triangles = [task.getbarxj(which, j) for j in range(len(program.sizes) - scalars)]
    packed = np.concatenate([linear[:scalars], *triangles])
    # Mosek packs each lower triangle by columns.
    matrix, down, across = program.entries()
    low, high, size = np.minimum(down, across), np.maximum(down, across), program.sizes[matrix]
    starts = offsets(program.sizes * (program.sizes + 1) // 2)
    of_cones = packed[starts[matrix] + low * size - low * (low + 1) // 2 + high]
    return PrimalDual(np.append(1.0, -np.array(task.gety(which))), of_cones, linear[scalars:])


def _memory(size: Size) -> float:
    """Like SDPA, it factors a Schur matrix with a dense block for each group."""
    return base_bytes(size, 250) + size.bytes


ADAPTER = MosekAdapter(name="MOSEK", memory=_memory)
