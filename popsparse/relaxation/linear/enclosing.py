"""First bounds for columns that linear programs bound, where no one proof can stand alone."""

import math
from collections.abc import Iterator

import numpy as np

from popsparse.certificate.coordinates import MismatchError
from popsparse.certificate.linear.model import COST
from popsparse.certificate.linear.narrowing import NO_CAUSES
from popsparse.certificate.linear.root import Deduction, Enclosure, meets_open_side
from popsparse.certificate.linear.rows import combine
from popsparse.relaxation.linear.program import Start, Status, matrix_of
from popsparse.relaxation.linear.prover import Prover, Region, packed


def enclose(prover: Prover, work: float, *, with_products: bool) -> Iterator[None]:
    """Bound the open variables of the whole box, with the columns that their proofs lean on.

    An open product seldom has a bound, so it is worth a try without the rows that hold one,
    and without the tangents of those rows.
    """
    root, whole, program = prover.root, prover.whole, prover.program
    box, width, limit = whole.box, root.width, program.work + work
    rows = np.union1d(whole.start.rows, prover.pool.standing)
    if not with_products:
        is_open_product = (root.model.left >= 0) & np.isinf(box).any(0)
        holds = abs(matrix_of(root.model, prover.pool.recipes, rows, box)) @ is_open_product > 0
        rows = rows[~holds & ~prover.are_cuts(rows)]
    prover.load(Region(box, Start(rows, None)))
    program.hold(COST, -math.inf, box[1, COST])
    waiting = [j for j in range(width)[prover.variables] if np.isinf(box[:, j]).any()]
    proofs: dict[int, dict[int, Deduction]] = {}
    leans_on: dict[int, set[int]] = {}
    while waiting and program.work < limit:
        column = waiting.pop()
        if column in leans_on:
            continue
        own, leans_on[column] = {}, set()
        for side in np.flatnonzero(np.isinf(box[:, column])).tolist():
            program.set_cost(np.eye(1, width, column)[0] * (1 - 2 * side))
            status = prover.solve(primal=True)
            yield
            if status != Status.OPTIMAL:
                break
            chosen, weights = program.multipliers(status)
            weights *= program.scale[column]
            own[2 * column + side] = Deduction(chosen, weights, NO_CAUSES, prover.cutoff)
            combine(root.model, prover.pool.recipes, chosen, weights, box, root.row, root.total)
            loose = meets_open_side(root.total.low[:width], root.total.high[:width], box)
            leans_on[column] |= set(np.flatnonzero(loose).tolist())
        else:
            proofs[column] = own
            waiting += sorted(leans_on[column])
    while lost := [column for column in proofs if not leans_on[column] <= proofs.keys()]:
        for column in lost:
            del proofs[column]
    sums = {side: proof for own in proofs.values() for side, proof in own.items()}
    if not sums:
        return
    try:
        prover.record(Enclosure(np.array(list(sums)), packed(list(sums.values())).sums))
    except MismatchError:
        return
    for chosen, weights, _, _ in sums.values():
        prover.deduce(whole, (chosen, weights))
