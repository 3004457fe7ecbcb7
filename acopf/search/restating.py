"""Between the user's network and the one whose cost is minimized: starts there, results back."""

from dataclasses import replace
from typing import Any

import numpy as np

from acopf.formulation.additions import Additions
from acopf.formulation.model import Model
from acopf.formulation.objectives import as_cost
from acopf.formulation.verification import tied_to
from acopf.local import Start
from acopf.network.controls import chosen_by, setting_of
from acopf.network.dispatch import Dispatch, part_of
from acopf.network.feasibility import require_same_elements
from acopf.network.network import Network
from acopf.search.result import OnProgress, Progress, Result, Round
from popsparse import InputError

_OF_GENERATORS = (
    *("generator_row", "generator_bus", "p_mw", "q_mvar"),
    *("mu_p_min", "mu_p_max", "mu_q_min", "mu_q_max"),
)
_OF_A_MAXIMUM = {
    "The bound could be higher": "The upper bound could be lower",
    "The lower bound is above the cost": "The upper bound is below the load factor",
    "A dispatch that costs -": "A dispatch with a load factor of ",
}


class Restatement:
    def __init__(self, network: Network) -> None:
        self.original, self.network = network, as_cost(network)
        self._is_maximum = network.objective == "loadability"

    def start(self, dispatch: Dispatch | None) -> Start | None:
        if dispatch is None:
            return None
        if not isinstance(dispatch, Dispatch):
            raise InputError(f"The start must be a Dispatch, not {type(dispatch).__name__}.")
        require_same_elements(self.original, dispatch)
        varying = self.network.generators.bus[len(dispatch.p_mw) :]
        output = np.append(
            (dispatch.p_mw + 1j * dispatch.q_mvar) / self.original.base_mva,
            -dispatch.load_factor * self.original.buses.load[varying],
        )
        voltage = dispatch.voltage_pu * np.exp(1j * np.radians(dispatch.angle_deg))
        return Start(voltage.astype(np.complex128), output.astype(np.complex128))

    def listener(self, on_progress: OnProgress) -> OnProgress:
        if on_progress is None or not self._is_maximum:
            return on_progress
        return lambda progress: on_progress(
            progress._replace(
                **self._bounds(progress), ended=progress.ended and self._round(progress.ended)
            )
        )

    def result(self, found: Result) -> Result:
        return replace(
            found,
            **self._bounds(found),
            objective=self.original.objective,
            warnings=tuple(map(self._warning, found.warnings)),
            rounds=tuple(map(self._round, found.rounds)),
            dispatch=found.dispatch and self.dispatch(found.dispatch),
            certificate=found.certificate and tied_to(self.original, found.certificate),
        )

    def _bounds(self, found: Result | Round | Progress) -> dict[str, Any]:
        """The bounds on a maximum are minus those on the cost, in the other order."""
        if not self._is_maximum:
            return {}
        sides = {"lower_bound": found.upper_bound, "upper_bound": found.lower_bound}
        return {name: None if value is None else 0.0 - value for name, value in sides.items()}

    def _warning(self, text: str) -> str:
        for of_cost, of_factor in _OF_A_MAXIMUM.items() if self._is_maximum else ():
            text = text.replace(of_cost, of_factor)
        return text

    def _round(self, solved: Round) -> Round:
        return replace(solved, **self._bounds(solved))

    def dispatch(self, found: Dispatch) -> Dispatch:
        found = replace(own_part(self.original, found), objective=self.original.objective)
        if self._is_maximum:
            return replace(found, cost=0.0 - found.cost, load_factor=0.0 - found.cost)
        if self.original.objective == "losses":
            # One more MW of load is one more MW generated, but is no loss.
            return replace(found, price_p=found.price_p - 1)
        return found


def own_part(network: Network, dispatch: Dispatch) -> Dispatch:
    """Without the generators that stand for loads."""
    count = len(network.generators)
    return replace(dispatch, **{name: getattr(dispatch, name)[:count] for name in _OF_GENERATORS})


def of_model(model: Model, found: Result) -> Result:
    """From the result of its networks side by side."""
    layout, places, parts = model._whole
    if len(parts) > 1:
        found = replace(found, loose_buses=(), loose_lines=())
    else:
        found = replace(found, objective=parts[0].networks[0].objective)
    if (whole := found.dispatch) is None:
        return found
    point, dispatches = Additions(layout, model.problem).point(whole), []
    chosen = chosen_by(layout.network, whole.settings)
    for part, at in zip(parts, places, strict=True):
        (network,), settings = part.networks, []
        for control, value in chosen:
            own = at.buses if control.kind == "shunt" else at.branches
            if control.element in own:
                moved = replace(control, element=control.element - int(own[0]))
                settings.append(setting_of(network, moved, value))
        cost = float(part.cost.evaluate(point).real[0])
        cut = replace(
            part_of(whole, network, *at), cost=cost, settings=tuple(settings), variables={}
        )
        dispatches.append(Restatement(network).dispatch(cut))
    return replace(found, dispatch=dispatches[0], dispatches=tuple(dispatches), _point=point)
