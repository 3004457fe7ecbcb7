"""A program in forms that other software reads. Both have the program's own value."""

import io
import os
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from popsparse.runtime.errors import InputError
from popsparse.runtime.extras import require_extra
from popsparse.runtime.files import write_atomically
from popsparse.runtime.machine import blas_threads
from popsparse.sdp.bound import contradiction
from popsparse.sdp.conic import ConicLayout, ConicProgram, flatten
from popsparse.sdp.presolve import presolve
from popsparse.sdp.program import Sdp
from popsparse.sdp.reduction import Reduction

if TYPE_CHECKING:
    import cvxpy


def to_cvxpy(sdp: Sdp, form: str = "moment") -> "cvxpy.Problem":
    """The "moment" form minimizes over the moments, and its dual "sos" maximizes the bound."""
    if form not in ("moment", "sos"):
        raise InputError(f"The form must be 'moment' or 'sos', not {form!r}.")
    require_extra("cvxpy", "cvxpy", "Exporting to CVXPY")
    from popsparse.sdp.forms import moment_form, sos_form

    with blas_threads(1):
        program = flatten(presolve(sdp), ConicLayout(sdp))
    if program.is_degenerate:
        program = program.with_variable(0.0)
    return (moment_form if form == "moment" else sos_form)(program, batched=False).problem


def write_sdpa(sdp: Sdp, path: str | os.PathLike[str]) -> None:
    """Write SDPA's sparse format, in which each link row is a pair of inequalities."""
    with blas_threads(1):
        presolved = presolve(sdp)
        reduction = Reduction(presolved)
        # The reduction drops a contradiction and a variable that has only a cost.
        is_faithful = not (reduction.is_unbounded or contradiction(presolved))
        program = reduction.program if is_faithful else flatten(presolved, ConicLayout(sdp))
    write_atomically(path, _sdpa_text(_inequalities_only(program)))


def _inequalities_only(program: ConicProgram) -> ConicProgram:
    """An equality becomes two inequalities, and the cost's constant a variable's lower bound."""
    rows = program.equalities
    cones = sparse.vstack([rows, -rows, program.cones], format="csr")
    sizes = np.append(np.ones(2 * rows.shape[0], np.int64), program.sizes)
    plain = replace(program, equalities=rows[:0], cones=cones, sizes=sizes)
    return plain.with_variable(program.cost[0])


def _sdpa_text(program: ConicProgram) -> bytes:
    """SDPA minimizes c·x subject to Σ F_i·x_i − F_0 ⪰ 0. All scalars share a diagonal block."""
    scalars = int(np.count_nonzero(program.sizes == 1))
    structure = [-scalars, *program.sizes[scalars:].tolist()]
    matrix, row, column = program.entries()
    block = np.maximum(matrix - scalars + 1, 0)
    row[:scalars] = column[:scalars] = np.arange(scalars)
    upper = np.flatnonzero(row <= column)
    entries = program.cones[upper].tocsc().tocoo()
    at, values = upper[entries.row], np.where(entries.col == 0, -entries.data, entries.data)
    header = [
        "* A moment relaxation. The last variable stands for the objective's constant.",
        str(len(program.cost) - 1),
        str(len(structure)),
        " ".join(map(str, structure)),
        " ".join(map(repr, program.cost[1:].tolist())),
    ]
    text = io.BytesIO()
    table = np.column_stack([entries.col, block[at] + 1, row[at] + 1, column[at] + 1, values])
    np.savetxt(text, table, fmt="%d %d %d %d %.17g", header="\n".join(header), comments="")
    return text.getvalue()
