"""Logic as polynomials, with no large constant.

Each case gets a **choice**, an added variable c that is 0 or 1. Under it, g ≥ 0 becomes
c·max(0, −g) ≤ 0. A relaxation takes from the box whatever bounds that product, and once the tree
has set c to 1, propagation makes the maximum 0.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import REAL
from popsparse.model.arithmetic import Arithmetic
from popsparse.model.clauses import Atom, Clause, Domains, Group, Literal, Normalizer
from popsparse.model.definitions import FIRST_ADDED, Definer
from popsparse.model.graph import CONDITIONS, Node, constant, folded, leaf
from popsparse.model.lowering import Lowering
from popsparse.model.statement import Label, Statement, bounds_label, is_real_valued
from popsparse.runtime.errors import InputError

FIRST_CHOICE = 4 * 2**39 + REAL
"""The letter of the first choice, until the user's variables have been counted."""
_TOTAL = ("exp", "sin", "cos", "tanh")
"""The functions that have a value everywhere."""
Choice = int | None
"""Its letter. None stands for what always holds."""


class _Requirement(NamedTuple):
    condition: Node
    holds: bool
    choice: Choice
    label: Label
    source: str


class Logic(Lowering):
    """Conditions wait for `finished`, since they are simplified by the variables' domains."""

    def __init__(self, definer: Definer, arithmetic: Arithmetic | None = None) -> None:
        super().__init__(definer, arithmetic)
        self._waiting: list[_Requirement] = []
        self._choices: list[int] = []
        self._rows: list[tuple[Exact, bool, Label]] = []
        """Each with whether it is an equality."""
        self._strict: list[tuple[Exact, Exact]] = []
        self._signed: set[int] = set()
        self._noted = 0, 0
        self._cases: dict[Choice, dict[Node, Node]] = {}

    def require(self, condition: Node, label: Label, source: str) -> None:
        self._waiting.append(_Requirement(condition, True, None, label, source))

    def require_ordered_set(self, members: Sequence[Exact], width: int, label: Label) -> None:
        """Only so many neighbours may be other than 0. Each such run has a choice."""
        if len(members) <= width:
            return
        runs = [self._new_choice() for _ in range(len(members) - width + 1)]
        self._rows.append((_less(runs, None), True, label))
        for k, member in enumerate(members):
            own = _less(runs[max(k - width + 1, 0) : k + 1], None)
            self._rows.append((exact.multiply(own, member), True, label))

    def finished(self, statement: Statement) -> Statement:
        """With all that was defined and required. The choices become its last variables."""
        if self._waiting:
            self._domains = Domains(statement)
            self._normal = Normalizer(self._domains, self._if_defined)
        for own in self._waiting:  # A case within a condition adds to them.
            try:
                with _not_too_deep():
                    self._impose(self._normal(own.condition, own.holds), own.choice, own.label)
            except InputError as error:
                raise InputError(f"{own.source}: {error}.") from None
        definitions, squares = tuple(self.definer.definitions), tuple(self.squares)
        statement = replace(statement, definitions=definitions, squares=squares)
        for x in self._choices:
            self._rows.append(({(x, x): 1, (x,): -1}, True, bounds_label("a choice")))
        for row, is_equality, label in self._rows:
            (statement.zero if is_equality else statement.nonnegative).append(row)
            (statement.labels.zero if is_equality else statement.labels.nonnegative).append(label)
        return self._with_choices(replace(statement, strict=tuple(self._strict)))

    def _with_choices(self, statement: Statement) -> Statement:
        if not (count := len(self._choices)):
            return statement
        letters = {x: 4 * k + REAL for k, x in enumerate(self._choices, len(statement.keys))}
        stem, names = "_choice", [str(key) for key in statement.keys]
        while any(name.startswith(stem) for name in names):
            stem += "_"
        return replace(
            statement.mapped(lambda row: exact.rename(row, lambda x: letters.get(x, x))),
            keys=(*statement.keys, *(f"{stem}{k + 1}" for k in range(count))),
            is_complex=statement.is_complex + (False,) * count,
            choices=count,
        )

    def _new_choice(self) -> int:
        self._choices.append(FIRST_CHOICE + 4 * len(self._choices))
        return self._choices[-1]

    def _cased(self, node: Node, _: list[Exact]) -> Exact:
        """The value of an if, or of a condition. It is 0 unless its own case is chosen."""
        outer, node = node.data if node.operation == "case" else (None, node)
        condition, *values = (
            node.data if node.operation == "if" else (node, constant(1), constant(0))
        )
        choices = [self._new_choice() for value in values if value]
        self._rows.append((_less(choices, outer), True, None))
        total = []
        for choice, value, holds in zip(choices, values, (True, False), strict=False):
            self._waiting.append(
                _Requirement(condition, holds, choice, None, "The condition of a case")
            )
            with _not_too_deep():
                own = self(self._within(value, choice))
            is_zero_outside = value.operation in CONDITIONS
            total.append(own if is_zero_outside else self.arithmetic.product({(choice,): 1}, own))
        return exact.add(total)

    def _within(self, node: Node, choice: Choice) -> Node:
        """The same where its case is chosen. Elsewhere it has some value, whatever its domain."""
        if choice is None:
            return node
        return folded(node, partial(self._made_safe, choice), self._cases.setdefault(choice, {}))

    def _made_safe(self, choice: int, node: Node, operands: list[Node]) -> Node:
        if node.operation in CONDITIONS:
            case = Node("case", (), node.origin, (choice, node))
            case.is_constant = False
            return case
        if (k := self._restricted(node)) is not None:
            excess = Node("sum", [operands[k], constant(-1)])
            operands[k] = Node(
                "sum", [Node("product", [leaf({(choice,): 1}), excess]), constant(1)]
            )
        if all(new is old for new, old in zip(operands, node.operands, strict=True)):
            return node
        function = node.data if node.operation == "function" else None
        return Node(node.operation, operands, node.origin, function)

    def _restricted(self, node: Node) -> int | None:
        """The operand that not every value suits. 1 always does."""
        if node.operation == "power":
            exponent = self(own).get((), 0) if (own := node.operands[1]).is_constant else -1
            is_total = type(exponent) is int and exponent >= 0
        elif node.operation == "function":
            is_total = node.data.name in _TOTAL
        else:
            is_total = node.operation != "ratio"
        k = int(node.operation == "ratio")
        return None if is_total or node.operands[k].is_constant else k

    def _if_defined(self, node: Node) -> Exact | None:
        return self(node) if self._within(node, FIRST_CHOICE - 4) is node else None

    def _impose(self, clause: Clause, choice: Choice, label: Label) -> None:
        if isinstance(clause, Atom):
            self._impose_atom(clause, choice, label)
        elif isinstance(clause, Group) and clause.needs_all:
            for part in clause.parts:
                self._impose(part, choice, label)
        else:
            self._impose_any(clause.parts if isinstance(clause, Group) else [clause], choice, label)

    def _impose_any(self, parts: list[Clause], choice: Choice, label: Label) -> None:
        literals = [part for part in parts if isinstance(part, Literal)]
        others = [part for part in parts if not isinstance(part, Literal)]
        if choice is None and len(others) == 1 == len(literals) and not literals[0].value:
            self._impose(others[0], literals[0].letter, label)  # An indicator is its own choice.
            return
        choices = [self._new_choice() for _ in others]
        truths: list[Exact] = [{(x,): 1} if value else {(): 1, (x,): -1} for x, value in literals]
        is_exclusive = bool(others) and len(literals) <= (choice is None)
        self._rows.append((exact.add([_less(choices, choice), *truths]), is_exclusive, label))
        for part, own in zip(others, choices, strict=True):
            self._impose(part, own, label)

    def _impose_atom(self, atom: Atom, choice: Choice, label: Label) -> None:
        row = exact.scale(self(self._within(atom.node, choice)), atom.sign)
        is_equality = atom.sense == "zero"
        factor: Exact = {() if choice is None else (choice,): 1}
        if not (is_equality or is_real_valued(row)):
            raise InputError("an inequality is not real-valued")
        if atom.sense == "positive":
            self._note_whole_variables()
            if (closed := self._domains.closed(row)) is None:
                self._strict.append((factor, row))
            row = row if closed is None else closed
        if choice is None:
            self._rows.append((row, is_equality, label))
        elif len(row) == 1 and (is_equality or self._domains.extreme(row, 1) <= 0):
            self._rows.append((exact.multiply(factor, row), True, label))
        else:
            miss = exact.scale(row, -1)
            slack = self.definer.absolute(miss) if is_equality else self.definer.maximum([{}, miss])
            self._rows.append((exact.multiply({(choice,): -1}, slack), False, label))
            if choice not in self._signed:
                # From its sign, lifting sees that the slack need only be at least the miss.
                self._signed.add(choice)
                self._rows.append((factor, False, bounds_label("a choice")))

    def _note_whole_variables(self) -> None:
        """Choices are whole, and so is a maximum of whole numbers."""
        whole, (choices, added) = self._domains.whole, self._noted
        whole.update(self._choices[choices:])
        for k, own in enumerate(self.definer.definitions[added:], added):
            terms = (term for operand in own.operands for term in operand.items())
            if own.operation == "max" and all(
                isinstance(value, int | Fraction) and not value % 1 and whole.issuperset(monomial)
                for monomial, value in terms
            ):
                whole.add(FIRST_ADDED + 4 * k)
        self._noted = len(self._choices), len(self.definer.definitions)


def _less(choices: Sequence[int], outer: Choice) -> Exact:
    """Their sum, less the outer choice."""
    return exact.collect([*(((x,), 1) for x in choices), (() if outer is None else (outer,), -1)])


@contextmanager
def _not_too_deep() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise InputError("its conditions are nested too deeply") from None
