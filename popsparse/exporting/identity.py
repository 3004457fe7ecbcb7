"""A sum-of-squares identity as one combination, or with complex variables as one for each group."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cache

import numpy as np

from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.certificate.checker import widened
from popsparse.certificate.identity import ONE as PLAIN
from popsparse.certificate.identity import Identity
from popsparse.certificate.proof import SumOfSquares
from popsparse.exporting.counterpart import Change, Counterpart, Disc, Matrix, Row
from popsparse.exporting.lemmas import (
    bounded_below,
    conclude,
    conclude_empty,
    named_disc,
    nearly_zero,
    shortened,
)
from popsparse.exporting.numbers import (
    added,
    constant,
    from_doubles,
    items,
    nearest_short,
    polynomial_of,
    scaled,
    short_below,
    spelled,
    translated,
    variable,
)
from popsparse.exporting.writer import Fact, Writer, because
from popsparse.model.problem import Kind
from popsparse.runtime.arrays import Numbers, offsets
from popsparse.standalone.polynomials import (
    IMAGINARY_UNIT,
    ONE,
    J,
    Monomial,
    Polynomial,
    conjugate_monomial,
)

_BOXES, _ONE_SIDED, _RANGES = range(3)
_BITS = 53


def sum_of_squares(proof: SumOfSquares, own: Counterpart) -> None:
    finish = conclude_empty if proof.of_zero else conclude
    expansion = _Expansion(own, proof.identity)
    groups = range(len(proof.identity.slot_counts))
    if not own.problem.variables.is_complex[proof.identity.slot_variable].any():
        # All groups share their coordinates, so the links cancel.
        terms = [term for group in groups for term in expansion.terms(group, None)]
        finish(own, terms, expansion.stages(own.letters, list(expansion.scaled.values())))
    else:
        shares = expansion.shares(with_objective=not proof.of_zero)
        finish(own, [expansion.bound_of(group, shares[group]).label for group in groups])


def squares(writer: Writer, basis: Sequence[Polynomial], factor: Numbers, bits: int) -> str | None:
    """A term that is Σₖ |Σᵢ factor[i, k]·basis[i]|², with the factor rounded to so many bits."""
    if factor.size == 1:
        weight = spelled(float(abs(factor.item()) ** 2))
        return f"{weight}*|{writer.text(basis[0])}|^2" if (basis[0] - ONE).terms else weight
    if np.iscomplexobj(factor):
        basis = [part for member in basis for part in (member, member * IMAGINARY_UNIT)]
        factor = np.stack([factor.real, factor.imag], 1).reshape(len(basis), -1)
    exponent = math.frexp(np.abs(factor).max(initial=0))[1] - bits
    whole = np.round(np.ldexp(factor, -exponent))
    entries = []
    for member, row in zip(basis, whole[:, whole.any(0)].tolist(), strict=True):
        while row and not row[-1]:
            row.pop()
        if row and member.terms:
            entries.append(f"{writer.text(member)}: {' '.join([str(int(x)) for x in row])}")
    if not entries:
        return None
    writer.write(f"squares {(label := writer.new_label())}: {'; '.join(entries)}")
    return f"1p{2 * exponent}*{label}"


class _Expansion:
    def __init__(self, own: Counterpart, identity: Identity) -> None:
        self._own, self._writer, self._identity = own, own.writer, identity
        self._problem = problem = widened(own.problem, identity)
        self._families = (*problem.bounds(), problem.ranges, *problem.constraints)
        self._centre, self._half = (side.tolist() for side in problem.variables.box())
        half = np.array(self._half)
        self._boxed = np.flatnonzero((half > 0) & (half < np.inf) & ~problem.variables.discrete)
        is_open = np.isinf(half[identity.slot_variable]).any()
        # With no bound to charge it on, a rounding error must stay under the squares' own room.
        self._bits = 2 * _BITS if is_open else _BITS
        self.scaled: dict[int, int] = {}
        """The letter of each real variable's coordinate."""
        self._to_scaled: dict[Monomial, Fact] = {}
        self._zeros: set[int] = set()
        self._signs: dict[Monomial, Fact] = {}
        for i in np.unique(identity.slot_variable).tolist():
            if not problem.variables.is_complex[i]:
                self._scale(i)
        self._real = Change(own.writer, self._to_scaled), Change(own.writer, self._signs)
        self._slots = offsets(identity.slot_counts).tolist()
        self._uses, self._blocks, self._equalities, self._links = (
            _by(owners)
            for owners in (
                identity.use_group,
                identity.block_use,
                identity.equality_use,
                np.append(identity.link_first, identity.link_second),
            )
        )
        rows = identity.use_size[identity.block_use] * identity.block_counts
        self._factors = offsets(rows * (rows + 1) // 2 * (1 + identity.block_is_complex)).tolist()
        self._members = offsets(identity.block_counts).tolist()
        self._link_forms = offsets(identity.link_counts).tolist()
        self._coordinate, self._link = cache(self._range_coordinate), cache(self._link_variables)
        self._letters = cache(self._letters_of)

    def _scale(self, i: int) -> None:
        own, writer, variables = self._own, self._writer, self._problem.variables
        centre, half, x = Fraction(self._centre[i]), self._half[i], own.variable(i)
        if variables.discrete[i]:
            low, high = Fraction(variables.lower[i]), Fraction(variables.upper[i])
            centre, half = (low + high) / 2, (high - low) / 2
        if half == 0:
            self.scaled[i] = writer.define(constant(0), "u")
            self._to_scaled[own.letters[i],] = writer.combine(x - constant(centre), sense="=")
            return
        unit = Fraction(half) if half < math.inf else Fraction(1)
        self.scaled[i] = u = own.letters[i]
        if centre or unit != 1:
            self.scaled[i] = u = writer.define(scaled(x - constant(centre), 1 / unit), "u")
            self._to_scaled[own.letters[i],] = tie = writer.definition(u)
            if half < math.inf:
                writer.write(f"combine |{writer.name_of(u)}| <= 1 by {tie.label}")
        if variables.discrete[i]:
            reason = because(
                [own.two_valued[i].times(1 / unit**2)], [writer.name_of(u)] * (u != own.letters[i])
            )
            self._signs[u, u] = writer.combine(Polynomial.term(1, (u, u)) - ONE, reason, "=")

    def stages(self, letters: Sequence[int], coordinates: Sequence[int]) -> list[str]:
        return [self._real[0].stage(letters), self._real[1].stage(coordinates)]

    def _range(self, source: int) -> tuple[Disc, float]:
        """A range, or for −1 − i a complex variable's own, and the limit that the identity uses."""
        if source >= 0:
            return self._own.ranges[source], float(self._problem.ranges.limits[source])
        return self._own.disc_of(-1 - source), self._half[-1 - source]

    def _range_coordinate(self, source: int) -> int:
        disc, limit = self._range(source)
        u = named_disc(self._writer, disc, 1 / Fraction(limit or 1))
        self._zeros.update([u] * (not limit))
        return u

    def _letters_of(self, group: int) -> list[int]:
        """Of its coordinates."""
        own, identity = slice(*self._slots[group : group + 2]), self._identity
        return [
            self.scaled[i] if i in self.scaled else self._coordinate(source)
            for i, source in zip(
                identity.slot_variable[own].tolist(), identity.slot_range[own].tolist(), strict=True
            )
        ]

    def _local(
        self, polynomials: Polynomials, entries: Iterable[int], group: int
    ) -> list[Polynomial]:
        return [from_doubles(polynomials, k, self._letters(group)) for k in entries]

    def _row(self, family: int, entry: int) -> tuple[Kind, Row, float]:
        kind, limit = self._families[family].kind, float(self._families[family].limits[entry])
        if family > _RANGES:
            return kind, self._own.rows[family - _RANGES - 1][entry], limit
        if family == _RANGES:
            return kind, self._own.ranges[entry], limit
        if family == _ONE_SIDED:
            bound = from_doubles(self._families[family].polynomials, entry, self._own.letters)
            return kind, Fact(self._writer.factor(bound), bound), limit
        if (i := int(self._boxed[entry])) not in self.scaled:
            return kind, self._own.disc_of(i), limit
        u = variable(self.scaled[i])
        room = Fact(f"{self._writer.factor(ONE - u)}*{self._writer.factor(ONE + u)}", ONE - u * u)
        return kind, Disc(room, u, Fraction(1)), 1.0

    def terms(self, group: int, frame: "_Frame | None") -> list[str]:
        writer, identity, terms = self._writer, self._identity, []
        for use in self._uses[group]:
            blocks = [self._block(block, group) for block in self._blocks[use]]
            blocks = [(basis, factor) for basis, factor in blocks if factor.any()]
            multipliers = self._equalities[use]
            multiplier = added(self._local(identity.equality_multiplier, multipliers, group))
            if identity.use_family[use] == PLAIN:
                terms += [squares(writer, *block, self._bits) for block in blocks]
            elif blocks or multiplier.terms:
                kind, row, limit = self._row(
                    int(identity.use_family[use]), int(identity.use_entry[use])
                )
                if kind == Kind.SEMIDEFINITE:
                    terms += [self._of_matrix(row, *block) for block in blocks]
                elif kind == Kind.MODULUS:
                    disc = frame.disc(row, limit) if frame else row
                    terms += self._of_disc(disc, 1.0 if frame else limit, blocks)
                else:
                    row = frame.row(row, kind) if frame else row
                    row = shortened(writer, row) if kind != Kind.ZERO else row
                    own = (squares(writer, *block, self._bits) for block in blocks)
                    terms += [f"{square}*{row.label}" for square in own if square]
                    terms += [f"{writer.factor(multiplier)}*{row.label}"] * bool(multiplier.terms)
        return [term for term in terms if term]

    def _block(self, block: int, group: int) -> tuple[list[Polynomial], Numbers]:
        """Its basis b and a factor F, such that its squares are those of Fᵀ·b."""
        identity = self._identity
        members = identity.block_members[slice(*self._members[block : block + 2])]
        packed = identity.factors[slice(*self._factors[block : block + 2])]
        size = len(members) * int(identity.use_size[identity.block_use[block]])
        factor = np.zeros((size, size), complex if identity.block_is_complex[block] else float)
        factor[np.tri(size, dtype=bool)] = packed.view(factor.dtype)
        return self._local(identity.basis, members.tolist(), group), factor.conj()

    def _of_disc(
        self, disc: Disc, limit: float, blocks: list[tuple[list[Polynomial], Numbers]]
    ) -> list[str | None]:
        """With s = inner/limit, the matrix [[1, s], [s̄, 1]] gives |a + s̄·b|² + (1 − |s|²)·|b|²."""
        writer, terms, unit = self._writer, [], 1 / Fraction(limit)
        for basis, factor in blocks:
            if len(factor) > len(basis):
                turned = [scaled(disc.inner.conjugate(), unit) * member for member in basis]
                terms.append(squares(writer, basis + turned, factor, self._bits))
            if square := squares(writer, basis, factor[-len(basis) :], self._bits):
                terms.append(f"{square}*{disc.fact.times(unit**2)}")
        return terms

    def _of_matrix(self, matrix: Matrix, basis: list[Polynomial], factor: Numbers) -> str:
        vectors = [
            [
                added(
                    constant(c) * member for c, member in zip(part, basis, strict=True)
                ).conjugate()
                for part in column.reshape(-1, len(basis)).tolist()
            ]
            for column in factor.T[factor.any(0)]
        ]
        return matrix.applied(self._writer, vectors).label

    # With complex variables, each group has coordinates of its own.

    def shares(self, *, with_objective: bool) -> dict[int, Polynomial]:
        """Of the objective, for each group."""
        own, writer = self._own, self._writer
        monomials = terms_of(own.problem.objective).monomials.tolist()
        homes = zip(monomials, self._identity.objective_group.tolist(), strict=True)
        home = {translated(monomial, own.letters): group for monomial, group in homes}
        terms = defaultdict(list)
        for monomial, value in items(own.objective) if with_objective else ():
            key = tuple(x for x in monomial if x != J and x not in writer.parameters)
            if key in home:
                terms[home[key]].append((monomial, nearest_short(value)))
        return defaultdict(lambda: constant(0), {g: polynomial_of(own) for g, own in terms.items()})

    def _link_variables(self, link: int) -> tuple[list[int], Polynomial]:
        """A variable for each of its forms, and its polynomial in those."""
        own, identity = self._own, self._identity
        letters = [self.scaled.get(i, letter) for i, letter in enumerate(own.letters)]
        places = range(*self._link_forms[link : link + 2])
        values = [from_doubles(identity.link_forms, k, letters) for k in places]
        letters = [self._writer.define(value, "w") for value in values]
        return letters, from_doubles(identity.link_polynomial, link, letters)

    def bound_of(self, group: int, share: Polynomial) -> Fact:
        writer, identity, count = self._writer, self._identity, len(self._identity.link_first)
        slots = slice(*self._slots[group : group + 2])
        frame, letters = _Frame(writer, self._real), self._letters(group)
        variables = identity.slot_variable[slots].tolist()
        images = self._local(identity.slot_image, range(slots.start, slots.stop), group)
        frame.set(
            {
                self._own.letters[i]: image
                for i, image in zip(variables, images, strict=True)
                if i not in self.scaled
            },
            ["; ".join(sorted(map(writer.name_of, set(letters) - set(self.scaled.values()))))],
            self._zeros.intersection(letters),
        )
        terms = self.terms(group, frame)
        handed: dict[Monomial, Fact] = {}
        for link in self._links[group]:
            forms, polynomial = self._link(link % count)
            share += -polynomial if link < count else polynomial
            handed |= frame.of_link(forms)
        linked = Change(writer, handed)
        stages = [
            linked.stage(share.letters()),
            *frame.stages(self._own.letters[i] for i in variables),
        ]
        least, reason = bounded_below(writer, share.real(), terms, stages)
        return writer.combine(share.real() - constant(short_below(least)), reason)


def _by(owners: Numbers) -> dict[int, list[int]]:
    places = defaultdict(list)
    for k, owner in enumerate(owners.tolist()):
        places[owner].append(k)
    return places


class _Frame:
    """A group's complex variables as forms in its coordinates, plus errors with tiny bounds."""

    def __init__(self, writer: Writer, real: tuple[Change, Change]) -> None:
        self._writer, self._real, self._errors = writer, real, set[int]()

    def set(self, images: dict[int, Polynomial], back: list[str], zeros: Iterable[int]) -> None:
        """`back` expands the coordinates. Those with a limit of 0 count as errors."""
        writer, equations = self._writer, {}
        self._errors = {y for x in zeros for y in (x, *conjugate_monomial((x,)))}
        for letter, image in images.items():
            equations[letter,] = self._error(variable(letter) - image, back)
        self._complex = Change(writer, equations)

    def _error(self, difference: Polynomial, stages: list[str]) -> Fact:
        """An equation that sets a small difference equal to a new variable, or to 0."""
        writer = self._writer
        if not writer.leftover(difference, because((), stages)).terms:
            return writer.combine(difference, because((), stages), "=")
        return nearly_zero(writer, difference, because((), stages))

    def stages(self, letters: Iterable[int]) -> list[str]:
        letters = set(letters)
        scaled_ = self._real[0].of(added(map(variable, letters))).letters()
        first = filter(None, [self._complex.stage(letters), self._real[0].stage(letters)])
        return ["; ".join(first), self._real[1].stage(scaled_)]

    def _short(self, polynomial: Polynomial) -> Polynomial:
        """In the coordinates, with doubles for coefficients and no errors."""
        local = self._real[1].of(self._real[0].of(self._complex.of(polynomial)))
        errors = local.letters() & self._writer.parameters | self._errors
        return polynomial_of((m, nearest_short(c)) for m, c in items(local) if errors.isdisjoint(m))

    def _own_stages(self, polynomial: Polynomial) -> list[str]:
        return self.stages(polynomial.letters() - {J})

    def row(self, fact: Fact, kind: Kind) -> Fact:
        writer, short = self._writer, self._short(fact.polynomial).real()
        stages = self._own_stages(fact.polynomial)
        if kind != Kind.ZERO:
            return writer.at_least(short, because([fact.label], stages))
        return nearly_zero(writer, short, because([fact.label], stages))

    def disc(self, disc: Disc, limit: float) -> Disc:
        """Divided by that limit."""
        writer, unit = self._writer, 1 / Fraction(limit)
        value = named_disc(writer, disc, unit)
        short = self._short(scaled(disc.inner, unit))
        reason = because([writer.definition(value).times(-1)], self._own_stages(disc.inner))
        fact, reach = writer.within(short, reason)
        return Disc(fact, short, reach)

    def of_link(self, forms: list[int]) -> dict[Monomial, Fact]:
        writer, equations = self._writer, dict[Monomial, Fact]()
        for letter in forms:
            form = variable(letter) - writer.definition(letter).polynomial
            stages = [writer.name_of(letter), *self._own_stages(form)]
            equations[letter,] = self._error(variable(letter) - self._short(form), stages)
        return equations
