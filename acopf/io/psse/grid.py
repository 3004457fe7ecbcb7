"""The tables of a case, as the records of a RAW file add to them."""

from collections.abc import Sequence

from acopf.io.columns import Bus
from acopf.io.psse.records import Record
from acopf.network.equipment import CURRENT, POWER, Device, Doubt

SHORT_CIRCUIT = 1e-4
"""The reactance that PSS/E gives a closed switch, in per unit."""
Terminal = tuple[int, str, str, tuple[int, ...]]
"""A bus, and the letter, the identifier and the other buses of some equipment there."""
_LETTERS = {
    **{"load": "L", "fixed shunt": "F", "generator": "M", "switched shunt": "S", "FACTS": "A"},
    **{"two-terminal DC": "D", "VSC DC": "V"},
}


class Grid:
    def __init__(self, header: Record) -> None:
        self.header, self.base_mva = header, header.positive("SBASE", 100)
        self.buses: dict[int, list[float]] = {}
        self.bus_names: list[str] = []
        self.generators: list[list[float]] = []
        self.branches: list[list[float]] = []
        self.dc_lines: list[list[float]] = []
        self.moved: dict[Terminal, int] = {}
        """To the bus that open switches have parted from the one in the file."""
        self.found: set[Terminal] = set()
        self.measures: dict[int, tuple[int, int]] = {}
        self.transformers: dict[int, complex] = {}
        self.devices: list[Device] = []
        self.currents: dict[tuple[str, int], tuple[float, float]] = {}
        self.notes: dict[str, None] = {}
        self.doubts: dict[Doubt, None] = {}

    def add_bus(self, row: list[float], name: str) -> None:
        self.buses[int(row[Bus.BUS_I])] = row
        self.bus_names.append(name)

    def bus(self, record: Record, field: str = "I", owner: Record | None = None) -> list[float]:
        """The row of the bus that a field names. A minus sign only marks the metered end."""
        number = abs(record.whole(field, None))
        if number not in self.buses:
            raise record.error(f"bus {number} is not in the bus data")
        if not self.moved:
            return self.buses[number]
        owner = owner or record
        letter, name = _LETTERS.get(owner.kind, "B"), owner.text("CKT") or owner.text("ID")
        others = [abs(record.whole(end)) for end in "IJK" if letter == "B" and end != field]
        key = terminal(number, letter, owner.text("NAME") if letter in "ADV" else name, others)
        self.found.add(key)
        return self.buses[self.moved.get(key, number)]

    def add_shunt(self, bus: list[float], mva: complex) -> None:
        bus[Bus.GS] += mva.real
        bus[Bus.BS] += mva.imag

    def add_branch_shunt(self, bus: list[float], admittance: complex) -> None:
        self.add_shunt(bus, admittance * self.base_mva)
        if admittance:
            self.note(
                "Line shunts and magnetizing admittances count as bus shunts, so they are in the "
                "power balance but not in a branch's flow or loading."
            )

    def add_branch(
        self,
        record: Record,
        ends: Sequence[list[float]],
        impedance: complex,
        status: int,
        tap: float = 0.0,
    ) -> int:
        """The record has the ratings, and the charging or the phase shift. Gives the new row."""
        if ends[0] is ends[1] and status and not tap:
            self.add_branch_shunt(ends[0], 1j * record.number("B"))
            status = 0
        if status and not impedance:
            impedance = 1j * SHORT_CIRCUIT
            self.note(f"A branch with no impedance is a tie of {SHORT_CIRCUIT:g} per unit.")
        row, ratings = len(self.branches), [record.number(f"RATE{k}") for k in (1, 2, 3)]
        series = [impedance.real, impedance.imag, record.number("B")]
        numbers = [end[Bus.BUS_I] for end in ends]
        shift = record.number("ANG")
        self.branches.append([*numbers, *series, *ratings, tap, shift, status, -360, 360])
        measure = CURRENT if self.header.number("XFRRAT" if tap else "NXFRAT") > 0 else POWER
        self.measures[row] = measure, measure
        if tap:
            self.transformers[row] = 0
        return row

    def note(self, text: str) -> None:
        self.notes[text] = None

    def doubt(self, text: str, *statuses: str) -> None:
        self.doubts[Doubt(text, statuses) if statuses else Doubt(text)] = None


def terminal(bus: int, letter: str, name: str, others: Sequence[int]) -> Terminal:
    return bus, letter, name.upper() or "1", tuple(sorted(filter(None, others)))
