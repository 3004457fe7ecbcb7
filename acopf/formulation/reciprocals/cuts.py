"""All the cuts of a `Choice`."""

import numpy as np

from acopf.formulation.power_flow import PowerFlowModel
from acopf.formulation.reciprocals.choice import Choice
from acopf.formulation.reciprocals.cycles import close_cycles
from acopf.formulation.reciprocals.powers import limit_powers
from acopf.formulation.reciprocals.voltages import (
    add_reciprocals,
    pairs_of,
    strengthen_angle_limits,
    tie_neighbours,
)
from acopf.network.network import Complexes
from popsparse import Problem


def add_cuts(problem: Problem, model: PowerFlowModel, choice: Choice) -> None:
    own, pairs = add_reciprocals(problem, model, choice), pairs_of(model, choice.buses)
    tie_neighbours(problem, own, pairs)
    limit_powers(problem, own)
    strengthen_angle_limits(problem, own)
    close_cycles(problem, own, pairs)


def with_reciprocals(point: Complexes, choice: Choice, count: int) -> Complexes:
    """A point of the model near the centre, as one of this many variables that has the cuts'."""
    whole = np.append(point, 1 / choice.centre[choice.buses].conj())
    return np.pad(whole, (0, count - len(whole)))
