"""PSS/E's transformers as MATPOWER branches.

Each winding is an ideal transformer at its bus, and the impedance lies between them.
"""

import math
from collections.abc import Sequence

import numpy as np

from acopf.io.columns import ISOLATED, PQ, Bus
from acopf.io.psse.controls import Corrections, add_changer, correction
from acopf.io.psse.grid import Grid
from acopf.io.psse.records import Record
from acopf.network.equipment import UNRATED

_WATTS = 1e-6
_ROUNDING = 1e-12
_STATUS_WITHOUT_WINDING = (4, 2, 3)


def add_transformers(
    grid: Grid, transformers: Sequence[Sequence[Record]], tables: Corrections
) -> None:
    """As in MATPOWER's psse2mpc, those with three windings come last, each with a new bus."""
    for head, impedances, *windings in transformers:
        if len(windings) == 2:
            _two_windings(grid, head, impedances, windings, tables)
    star = 10 ** len(str(max(grid.buses, default=0)))
    for head, impedances, *windings in transformers:
        if len(windings) == 3:
            star += 1
            _three_windings(grid, head, impedances, windings, tables, star)


def _in_service(head: Record) -> list[bool]:
    status = head.code("STAT", range(5), 1)
    return [status not in (0, without) for without in _STATUS_WITHOUT_WINDING]


def _two_windings(
    grid: Grid, head: Record, impedances: Record, windings: list[Record], tables: Corrections
) -> None:
    ends, is_on = [grid.bus(head, field) for field in "IJ"], all(_in_service(head)[:2])
    second = _ratio(head, windings[1], ends[1])
    # MATPOWER has one ratio, at the from end. Moving the other across scales the impedance.
    impedance = _impedance(grid, head, impedances, "1-2") * second * second
    impedance *= _factor(grid, head, windings[0], ends[0], tables)
    _add_winding(grid, head, windings[0], ends, impedance, is_on, second, tables)
    if is_on and ends[1][Bus.BUS_TYPE] != ISOLATED:
        _magnetize(grid, head, impedances, windings[0])


def _three_windings(
    grid: Grid,
    head: Record,
    impedances: Record,
    windings: list[Record],
    tables: Corrections,
    number: int,
) -> None:
    ends, live = [grid.bus(head, field) for field in "IJK"], _in_service(head)
    is_fed = any(on and end[Bus.BUS_TYPE] != ISOLATED for on, end in zip(live, ends, strict=True))
    voltage = [impedances.number("VMSTAR", 1), impedances.number("ANSTAR")]
    star = [number, PQ if is_fed else ISOLATED, 0, 0, 0, 0, ends[0][Bus.BUS_AREA], *voltage, 1]
    star += [ends[0][Bus.ZONE], math.inf, 0]
    grid.add_bus(star, f"star {head.text('NAME')}".strip())
    grid.note("Each three-winding transformer has a new star bus, with no limits of its own.")
    factors = np.array(
        [_factor(grid, head, *own, tables) for own in zip(windings, ends, strict=True)]
    )
    of_pairs, of_legs = (factors, [1] * 3) if head.whole("ZCOD") else ([1] * 3, factors)
    pairs = zip(("1-2", "2-3", "3-1"), map(complex, of_pairs), strict=True)
    z12, z23, z31 = (_impedance(grid, head, impedances, pair) * factor for pair, factor in pairs)
    legs = ((z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2)
    for winding, end, leg, factor, on in zip(windings, ends, legs, of_legs, live, strict=True):
        own = 0 if on and _size(leg) <= _ROUNDING * _size(z12) else leg * complex(factor)
        row = _add_winding(grid, head, winding, [end, star], own, on, 1.0, tables)
        grid.measures[row] = grid.measures[row][0], UNRATED
    if live[0]:
        _magnetize(grid, head, impedances, windings[0])


def _add_winding(
    grid: Grid,
    head: Record,
    winding: Record,
    ends: list[list[float]],
    impedance: complex,
    is_on: bool,
    other_ratio: float,
    tables: Corrections,
) -> int:
    ratio = _ratio(head, winding, ends[0]) / other_ratio
    row, code = grid.add_branch(winding, ends, impedance, int(is_on), ratio), winding.whole("COD")
    if code in (1, 2):
        scale = _unit(head, winding, ends[0]) / other_ratio
        add_changer(grid, winding, row, tables, scale, winding.whole("NTP", 33))
    elif code in (3, 5):
        add_changer(grid, winding, row, tables, None, 0)
    return row


def _factor(
    grid: Grid, head: Record, winding: Record, bus: list[float], tables: Corrections
) -> complex:
    return correction(grid, tables, winding, _ratio(head, winding, bus), winding.number("ANG"))


def _code(head: Record, name: str, last: int) -> int:
    """Some programs write 0 for the default."""
    return head.code(name, range(1, last + 1), 1) if head.whole(name) else 1


def _size(impedance: complex) -> float:
    """Python's abs of a complex number can overflow."""
    return max(abs(impedance.real), abs(impedance.imag))


def _ratio(head: Record, winding: Record, bus: list[float]) -> float:
    """CW tells the unit of WINDV: the bus's base voltage, kV, or the winding's nominal voltage."""
    code = _code(head, "CW", 3)
    if not winding.number("WINDV") and code != 3:
        return 1.0  # MATPOWER's save2psse writes its own 0 for a ratio of 1.
    if code == 2:
        ratio = winding.positive("WINDV", None) / _base_kv(winding, bus)
    else:
        ratio = winding.positive("WINDV", 1) * (_nominal(winding, bus) if code == 3 else 1)
    if not 1e-6 < ratio < 1e6:
        raise winding.error(f"the ratio comes to {ratio:g}")
    return ratio


def _unit(head: Record, winding: Record, bus: list[float]) -> float:
    """That of WINDV, in per unit."""
    code = _code(head, "CW", 3)
    return 1 / _base_kv(winding, bus) if code == 2 else _nominal(winding, bus) if code == 3 else 1


def _nominal(winding: Record, bus: list[float]) -> float:
    """The winding's nominal voltage in per unit. A 0 stands for the bus's base voltage."""
    if not winding.number("NOMV"):
        return 1.0
    return winding.positive("NOMV", None) / _base_kv(winding, bus)


def _base_kv(winding: Record, bus: list[float]) -> float:
    if bus[Bus.BASE_KV] <= 0:
        raise winding.error(f"it is given in kV, but bus {bus[Bus.BUS_I]:.0f} has no BASKV")
    return bus[Bus.BASE_KV]


def _impedance(grid: Grid, head: Record, impedances: Record, pair: str) -> complex:
    """CZ tells the form: on the system's base, on its own, or as load loss in W and magnitude."""
    code = _code(head, "CZ", 3)
    r, x = impedances.number(f"R{pair}"), impedances.number(f"X{pair}", None)
    if code == 1:
        return complex(r, x)
    own_base = impedances.positive(f"SBASE{pair}", grid.base_mva)
    if code == 3:
        r *= _WATTS / own_base
        x = _other_side(impedances, x, r, f"X{pair} is less than the load loss implies")
    return complex(r, x) * (grid.base_mva / own_base)


def _magnetize(grid: Grid, head: Record, impedances: Record, winding: Record) -> None:
    """CM tells the form: on the system's base, or as no-load loss in W and exciting current."""
    bus = grid.bus(head)
    g, b = head.number("MAG1"), head.number("MAG2")
    if _code(head, "CM", 2) == 2 and (g or b):
        nominal = _nominal(winding, bus)
        if not 1e-6 < nominal < 1e6:
            raise winding.error("NOMV is far from the bus's base voltage")
        scale = 1 / (grid.base_mva * nominal * nominal)
        g *= _WATTS * scale
        current = b * impedances.positive("SBASE1-2", grid.base_mva) * scale
        # Data sheets often give the loss alone.
        b = -_other_side(head, current, g, "MAG2 is less than MAG1 implies") if b else 0.0
    grid.add_branch_shunt(bus, complex(g, b))


def _other_side(record: Record, magnitude: float, side: float, cause: str) -> float:
    if magnitude < abs(side):
        raise record.error(cause)
    return math.sqrt((magnitude - side) * (magnitude + side))
