"""A rounded point moved by whole steps, first towards the constraints and then downhill."""

import math

from popsparse.certificate.linear.model import COST, Model
from popsparse.runtime.arrays import Floats, Ints
from popsparse.runtime.kernels import strict_kernel
from popsparse.search.tree.violation import Forms, evaluate

_MET = 1e-10


@strict_kernel
def _total_miss(model: Model, forms: Forms, root: Floats, point: Floats, misses: Floats) -> float:
    evaluate(model, forms, root, point, misses)
    total = 0.0
    for row in range(1, len(misses)):
        total += abs(misses[row]) * (abs(misses[row]) > _MET)
    return total


@strict_kernel
def repair(
    model: Model,
    forms: Forms,
    root: Floats,
    integers: Ints,
    steps: Floats,
    point: Floats,
    misses: Floats,
    most_trials: int,
) -> int:
    """Take the step that mends a miss at the least cost, or with no miss, that saves the most.

    Returns the number of steps that were tried.
    """
    trials, miss = 0, _total_miss(model, forms, root, point, misses)
    while trials < most_trials:
        cost, best, chosen, value = point[COST], math.inf if miss else 0.0, -1, 0.0
        for k in range(len(integers)):
            j, old = integers[k], point[integers[k]]
            for new in (old - steps[k], old + steps[k]):
                if root[0, j] <= new <= root[1, j]:
                    point[j], trials = new, trials + 1
                    after = _total_miss(model, forms, root, point, misses)
                    price = (point[COST] - cost) / (miss - after if miss else 1.0)
                    if (after < 0.99 * miss or after == 0) and price < best:
                        best, chosen, value = price, j, new
            point[j] = old
        if chosen >= 0:
            point[chosen] = value
        miss = _total_miss(model, forms, root, point, misses)
        if chosen < 0:
            break
    return trials
