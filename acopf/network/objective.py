"""What is optimized. It needs no NumPy, so that the command line can list the choices at once."""

from typing import Literal, get_args

from popsparse import InputError

Objective = Literal["cost", "losses", "loadability"]
"""The least cost; the least generation less load, in MW; or the largest factor on all loads."""

NO_COSTS = (
    "it has no {}, so there is no cost to minimize; "
    '--objective losses, or objective="losses" in Python, minimizes the losses, '
    "and --costs gives it costs."
)


def require_objective(objective: object) -> None:
    if objective not in get_args(Objective):
        listed = ", ".join(get_args(Objective))
        raise InputError(f"The objective must be one of {listed}, not {objective!r}.")
