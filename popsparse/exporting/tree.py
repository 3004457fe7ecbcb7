"""A tree: its root's events, and then one supposition for each split."""

from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from popsparse.certificate.linear.cones import ConeCuts
from popsparse.certificate.linear.lines import from_stored
from popsparse.certificate.linear.model import FIRST_VARIABLE, NONE
from popsparse.certificate.linear.narrowing import take_side
from popsparse.certificate.linear.root import Deductions, Enclosure, Root, SplitCuts
from popsparse.certificate.linear.tree import LinearTightening, RootProof, Tree, on_box
from popsparse.certificate.released.sweeps import Sweeps
from popsparse.exporting.counterpart import Counterpart
from popsparse.exporting.cuts import cut_entries
from popsparse.exporting.lemmas import above_maximum, maximum
from popsparse.exporting.lifting import Lifted
from popsparse.exporting.numbers import constant, scaled, spelled, variable
from popsparse.exporting.trail import Entry, Trail
from popsparse.exporting.writer import ExportError, NoPointError, because
from popsparse.runtime.arrays import Floats
from popsparse.standalone.checker import FALSE
from popsparse.standalone.polynomials import Polynomial


class _Root:
    def __init__(self, own: Counterpart, proof: RootProof) -> None:
        self.writer, self.lifted = own.writer, Lifted(own, proof.lifting)
        self.root = Root(own.problem, proof.lifting)
        self.recipes = from_stored(proof.codes.reshape(-1, 4), proof.points)
        self.trail, self.log = Trail(own, self.lifted, self.root, self.recipes), list[Entry]()
        self.by_goal = ""
        """The reason of a contradiction, once the box is empty or the cost has reached the goal."""
        if own.goal.value is not None:
            tie = self.writer.definition(self.lifted.cost).times(-1)
            room = constant(own.goal.value) - variable(self.lifted.cost)
            reason = because([own.goal.label, own.cost.label, tie])
            self.by_goal = f" by {self.writer.combine(room, reason, '>').label}"
        if self.root.is_empty:
            raise NoPointError
        for event in proof.events:
            if isinstance(event, Deductions):
                self._deduce(event)
            elif isinstance(event, Sweeps):
                self._deduce(event.recorded(self.root, self.recipes))
            elif isinstance(event, SplitCuts | ConeCuts):
                self.log += cut_entries(event, self.trail, self.recipes)
            elif isinstance(event, Enclosure):
                self._enclose(event)
            else:
                raise ExportError(f"its root has an event of the kind {type(event).__name__}")

    def write(self, more: list[str], *, is_seen: bool = False) -> None:
        """The root's lines so far, and then these. Later lines cannot add to the former."""
        trail, values = self.trail, self.trail.values.copy()
        trail.enter_root()
        lines = trail.undone(self.log)
        for line in [*trail.lemmas, *trail.lines.written(), *lines, *more]:
            self.writer.write(line) if is_seen else self.writer.lines.append(line)
        trail.values, trail.lemmas, self.log = values, [], []

    def close(self, lines: list[str]) -> NoPointError:
        self.write(lines)
        self.writer.checker.admit(None, FALSE)
        return NoPointError()

    def _deduce(self, event: Deductions) -> None:
        own = event.checked(self.recipes)
        for k in range(len(own.cutoffs)):
            if self.trail.deduce(own[k], self.root.box, self.log):
                raise self.close([f"combine 0 > 0{self.by_goal}"])

    def _enclose(self, event: Enclosure) -> None:
        """With M the largest size of the members, each side is at most a constant plus M/4."""
        trail, writer, root = self.trail, self.writer, self.root
        trail.need(range(len(trail.values)), is_stated=True)
        trail.used_rows.update(range(len(root.model.is_equality)))
        sums = {side: trail.terms(*event.sums[k]) for k, side in enumerate(event.sides.tolist())}
        self.write([], is_seen=True)
        event.apply(root, self.recipes)
        slots = [
            slot for own in sorted({side >> 1 for side in sums}) for slot in (2 * own, 2 * own + 1)
        ]
        signed = [Polynomial.term(1 if s & 1 else -1, self.lifted.columns[s >> 1]) for s in slots]
        largest, slacks = maximum(writer, signed, "size")
        size, reach, sides = variable(largest), Fraction(0), []
        writer.narrow([size], because(slack.label for slack in slacks[:2]))
        for slot, own in zip(slots, signed, strict=True):
            terms = sums.get(slot, [])
            leftover = writer.leftover(-own, because(terms))
            unbounded = set(writer.box.highest_terms(-leftover)[1])
            for other, slack in zip(signed, slacks, strict=True):
                value = leftover.coefficient(monomial := max(other.terms))
                if monomial in unbounded and value * other.coefficient(monomial) < 0:
                    terms += [f"{spelled(abs(value))}*{part}" for part in slack.label.split("; ")]
            sides.append(writer.at_least(scaled(size, 0.5) - own, because(terms)))
            reach = max(reach, (sides[-1].polynomial + own).coefficient())
        top = scaled(size, 0.5) + constant(reach)
        sides = [
            writer.combine(top - own, fact.label) for own, fact in zip(signed, sides, strict=True)
        ]
        writer.narrow(
            [constant(2 * reach) - size], above_maximum(writer, largest, top, sides).label
        )
        trail.values = root.box.T.ravel().tolist()
        for slot, own, slack in zip(slots, signed, slacks, strict=True):
            end = trail.values[slot] * (1 if slot & 1 else -1)
            writer.narrow([constant(end) - own], slack.label)


def linear_tightening(step: LinearTightening, own: Counterpart) -> Counterpart:
    root = _Root(own, step.root)
    root.trail.need(range(2 * FIRST_VARIABLE, 2 * (FIRST_VARIABLE + len(own.letters))))
    root.write([])
    result = replace(own, problem=on_box(own.problem, root.root.box))
    for i in range(len(own.letters)):
        for bound in result.bounds(i):
            own.writer.box.note(bound)
    return result


def tree(proof: Tree, own: Counterpart) -> None:
    root = _Root(own, proof.root)
    root.trail.leave_root()
    raise root.close(["suppose 0 < 1", *_Nodes(proof.recorded(own.problem), root).lines()])


class _Nodes:
    def __init__(self, proof: Tree, root: _Root) -> None:
        self._proof, self._root, self._trail = proof, root, root.trail
        self._deductions = proof.deductions.checked(root.recipes)
        self._first = (np.cumsum(proof.deduction_count) - proof.deduction_count).tolist()

    def lines(self) -> list[str]:
        """Each node's end with a contradiction. They are found last, but stand first."""
        blocks: list[list[str]] = []
        waiting: list[Any] = [(0, self._root.root.box.copy(), None)]
        while waiting:
            match waiting.pop():
                case [int(place), list(log)]:
                    blocks[place] = self._trail.undone(log)
                case [int(node), box, split]:
                    log = []
                    waiting.append((len(blocks), log))
                    blocks.append([])
                    if self._is_closed(node, box, split, log):
                        blocks.append([f"contradiction{self._root.by_goal}"])
                    else:
                        line, children = self._split(node, box)
                        blocks.append([line])
                        waiting += children[::-1]
        return [line for block in blocks for line in block]

    def _is_closed(self, node: int, box: Floats, split: Any, log: list[Entry]) -> bool:
        trail, proof, deductions = self._trail, self._proof, self._deductions
        if split:
            column, point, side, label = split
            if label:
                log.append(partial(self._zero_factor, column, side, label))
            rows = trail.logged(box, lambda model: take_side(model, box, column, point, side))
            if trail.follow(rows, log):
                return True
        if trail.reaches_goal():
            return True
        for k in range(self._first[node], self._first[node] + proof.deduction_count[node]):
            if trail.deduce(deductions[k], box, log):
                return True
        if proof.first_child[node] == NONE:
            raise ExportError("a leaf does not reach its bound")
        return False

    def _split(self, node: int, box: Floats) -> tuple[str, list[Any]]:
        trail, proof = self._trail, self._proof
        column, point = int(proof.split_column[node]), float(proof.split_point[node])
        if trail.left[column] >= 0 and box[0, column] == 0 == box[1, column]:
            label = trail.writer.new_label()
            line = f"suppose {label}: ({trail.names[trail.left[column]]})^2 <= 0"
        else:
            label, line = "", f"suppose {trail.names[column]} <= {spelled(point)}"
        child = int(proof.first_child[node])
        return line, [(child + k, box.copy(), (column, point, k, label)) for k in (0, 1)]

    def _zero_factor(self, column: int, side: int, label: str) -> list[str]:
        """Of a product that is 0: the first factor if its square is 0, or else the other."""
        trail, lines = self._trail, []
        factor = (trail.left, trail.right)[side][column]
        for slot in (2 * factor, 2 * factor + 1):
            beyond, supposition = trail.beyond(slot, 0.0)
            terms = [f"{beyond}*{beyond}", label]
            if side:
                terms = ["*".join(terms), f"{trail.side(2 * column)}*{trail.side(2 * column + 1)}"]
            lines += [supposition, f"contradiction by {because(terms)}"]
        return lines
