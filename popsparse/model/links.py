"""Variables that are functions of others. No polynomial constraint says so.

A link may be left out, like any constraint. It must be when one of its variables changes meaning.
"""

from collections import defaultdict
from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np

from popsparse.functions.function import Function
from popsparse.model.definitions import Definition, variable_of
from popsparse.runtime.arrays import Bools, Ints


class Link(NamedTuple):
    """At each feasible point the function has a value at `argument`, and `value` equals that."""

    function: Function
    argument: int
    value: int


class Family(NamedTuple):
    """The links of one function, with their places among all links."""

    function: Function
    arguments: Ints
    values: Ints
    places: Ints


def links_of(definitions: Sequence[Definition], count: int) -> tuple[Link, ...]:
    """For the definitions of the last of so many variables."""
    return tuple(
        Link(own.function, letter >> 2, variable)
        for variable, own in enumerate(definitions, count - len(definitions))
        if own.function and (letter := variable_of(own.operands[0])) is not None
    )


def families_of(links: Sequence[Link]) -> list[Family]:
    members = defaultdict(list)
    for place, (function, argument, value) in enumerate(links):
        members[function].append((argument, value, place))
    return [Family(function, *np.array(own, np.int64).T) for function, own in members.items()]


def are_linked(links: Sequence[Link], count: int) -> Bools:
    """For each of so many variables."""
    return np.isin(np.arange(count), [link[1:] for link in links])


def apart_from(links: Sequence[Link], variables: Container[int]) -> tuple[Link, ...]:
    return tuple(own for own in links if not (own.argument in variables or own.value in variables))
