"""Random steps and conclusions that mostly fit a problem, with scales from 2⁻¹⁰⁰⁰ to 2¹⁰⁰⁰."""

import math
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np
from flint import fmpq

from popsparse.algebra import exact
from popsparse.algebra.monomials import NONE, REAL
from popsparse.algebra.polynomials import Polynomials, from_monomials, terms_of
from popsparse.certificate import lagrangian
from popsparse.certificate.cuts import Cuts
from popsparse.certificate.defined_bounds import Margin
from popsparse.certificate.elimination import FIXED, Elimination, Rows
from popsparse.certificate.encoding import KINDS
from popsparse.certificate.exact_squares import ExactSquares, RationalIdentity, readings
from popsparse.certificate.homogenization import Homogenization
from popsparse.certificate.identity import ONE, Identity
from popsparse.certificate.implied_bounds import ImpliedBounds
from popsparse.certificate.lagrangian import Lagrangian
from popsparse.certificate.lattice import RoundedUp
from popsparse.certificate.level_set import LevelSet
from popsparse.certificate.linear.cones import ConeCuts
from popsparse.certificate.linear.lifting import Lifting, sources
from popsparse.certificate.linear.model import COST, FIRST_VARIABLE
from popsparse.certificate.linear.narrowing import KINDS_OF_CAUSE
from popsparse.certificate.linear.root import Deductions, Enclosure, SplitCuts
from popsparse.certificate.linear.sparse import Vectors
from popsparse.certificate.linear.tree import LinearTightening, RootProof, Tree
from popsparse.certificate.multiples import PositiveMultiple
from popsparse.certificate.parts import Parts
from popsparse.certificate.proof import AsWritten, Proof, Split, SumOfSquares, TermByTerm
from popsparse.certificate.propagation import inequalities
from popsparse.certificate.quadratic import CompletedSquares
from popsparse.certificate.released.dropping import LowDegree
from popsparse.certificate.released.partial_sums import PartialSums
from popsparse.certificate.released.rounds import SweptBounds, SweptDefinedBounds
from popsparse.certificate.released.sweeps import Sweeps
from popsparse.certificate.steps import Scaling, WeightedSum
from popsparse.model.problem import Kind
from popsparse.runtime.arrays import offsets

_LARGEST_DIGITS = 495
"""Binary ones, of a coefficient that the checker still takes."""
_TREES = 30
"""At a time. They share one lifting, which takes most of the work."""

quadratic_constraints = lru_cache(1)(lagrangian.quadratic_constraints)


def ints(values=()):
    return np.array(values, np.int64)


def vectors(rows):
    """From dicts."""
    indices = np.array([k for row in rows for k in row], np.int32)
    values = np.array([value for row in rows for value in row.values()], float)
    return Vectors(offsets([len(row) for row in rows]), indices, values)


class Forger:
    """For one problem, which may be the result of steps."""

    def __init__(self, random, problem, minimum):
        self.random, self.problem = random, problem
        self.minimum = float(min(max(minimum, -1e307), 1e307))
        self.variables, self.count = problem.variables, len(problem.variables)

    def step(self):
        shares = {
            self.scaling: 30,
            self.implied_bounds: 10,
            self.elimination: 40 if self.problem._definitions else 12,
            self.defined_bounds: 5 * bool(self.problem._definitions),
            self.partial_sums: 3,
            self.definitions: 6 * ("definitions" in KINDS),
            self.weighted_sum: 4,
            self.cuts: 4,
            self.low_degree: 1,
            # By name, so that this also runs on a release that lacks them.
            self.widening: 4 * ("widening" in KINDS),
            KINDS.get("rounded rows"): 2 * ("rounded rows" in KINDS),
            self.linear_tightening: 3,
            self.level_set: 10 * (not self.variables.are_bounded()),
            self.homogenization: 2 * (not self.variables.are_bounded()),
        }
        return self.random.choices(list(shares), shares.values())[0]()

    def conclusions(self):
        """No two are the same. The quick ones are the most frequent."""
        chances = {
            AsWritten: 1,
            CompletedSquares: 1,
            self.exact_squares: 1,
            TermByTerm: 0.3,
            lambda: RoundedUp(Proof((), AsWritten())): 1,
            lambda: RoundedUp(self._quick_proof()): 0.05,
            self.lagrangian: 0.15,
            self.sum_of_squares: 0.04,
            self.split: 0.03,
            self.parts: 0.02,
            self.positive_multiple: 0.03,
        }
        made = [make() for make, chance in chances.items() if self.random.random() < chance]
        if self.random.random() < 0.08 and not self.variables.is_complex.any():
            made += [self.tree() for _ in range(_TREES)]
        return [conclusion for conclusion in made if conclusion]

    def _digits(self):
        draw = self.random.random
        return round((2 * draw() - 1) * (3, 60, 300, 1000, 1000)[int(5 * draw())])

    def _size(self):
        return math.ldexp(max(3 * self.random.random() - 1, 1), self._digits())

    def _number(self):
        return math.copysign(self._size(), self.random.random() - 0.5)

    def _sparse(self, count, make):
        share = self.random.choice([0, 0, 0.3, 0.7])
        return np.array([make() if self.random.random() < share else 0.0 for _ in range(count)])

    def _cost(self):
        above = self.random.choice([0, abs(self.minimum) / 4, self._size()])
        return math.nextafter(self.minimum + above, math.inf)

    def _place(self, variable):
        """At an end of its box or at 0, a hair or a long way from there, or inside."""
        low, high = float(self.variables.lower[variable]), float(self.variables.upper[variable])
        start = self.random.choice([0.0, low, high, low / 2 + high / 2])
        return (start if abs(start) < 1e300 else 0.0) + self.random.choice([0, self._number()])

    def _quick_proof(self):
        steps = (SweptBounds(),) * (self.random.random() < 0.2)
        return Proof(steps, self.random.choice([TermByTerm, AsWritten, CompletedSquares])())

    def scaling(self):
        random, own = self.random, self.variables
        families = [family.polynomials for family in self.problem.constraints]
        _, monomials, values, _ = terms_of(
            Polynomials.concatenate([self.problem.objective, *families])
        )
        origin, digits = np.zeros(self.count), np.zeros(self.count + 1, int)
        for i in np.flatnonzero(~own.discrete).tolist():
            place = self._place(i) if random.random() < 0.4 else 0.0
            if abs(place) < 1e30 and not (own.is_complex[i] and own.upper[i] < np.inf):
                origin[i] = round(place) if own.integer[i] else place
            if not own.integer[i] and random.random() < 0.7:
                # Or its highest power comes near an end of the doubles, on either side of that.
                power = max((monomials >> 2 == i).sum(1).max(initial=0), 2)
                edge = random.choice([-1, 1, 1]) * random.randint(900, 1600) // power
                digits[i] = random.choice([self._digits(), edge])
        # One unit gives way where a coefficient would grow too large, which leaves it at the edge.
        for letters, size in zip(monomials >> 2, np.frexp(np.abs(values))[1].tolist(), strict=True):
            excess = size + digits[letters].sum() - _LARGEST_DIGITS
            free = [i for i in letters if i >= 0 and not (own.integer[i] or own.discrete[i])]
            if excess > 0 and free:
                i = random.choice(sorted(set(free)))
                digits[i] = max(digits[i] - excess // free.count(i) - 1, -1000)
        return Scaling(origin, np.ldexp(1.0, digits[:-1]))

    def implied_bounds(self):
        """All rows in each round, and a claim that every variable has no room at all."""
        cutoff, rounds = self.random.choice([math.inf, self._cost()]), self.random.randint(0, 4)
        if self.random.random() < 0.3:
            return SweptBounds(cutoff)
        with np.errstate(all="ignore"):
            count = len(inequalities(self.problem, cutoff))
        rows, far = np.tile(np.arange(count), rounds), np.full(self.count, np.inf)
        return ImpliedBounds(cutoff, ints([count] * rounds), rows, np.arange(self.count), far, -far)

    @cached_property
    def _rows(self):
        return Rows(self.problem)

    def elimination(self):
        rows, random = self._rows, self.random
        pairs = [(i, row) for i in range(self.count) for row in (FIXED, *rows.numbers())]
        usable = [pair for pair in pairs if rows.definition(*pair) is not None]
        chosen = [random.choice(usable)] if usable and random.random() < 0.8 else []
        chosen += [random.choice(pairs)] * (random.random() < 0.05)
        dropped = [row for row in rows.numbers() if random.random() < (0.1 if chosen else 0.5)]
        return Elimination(*ints(chosen).reshape(-1, 2).T, ints(dropped))

    def partial_sums(self):
        row, count = self.random.choice(self._rows.numbers() or [0]), self.random.randint(1, 2)
        nodes = [self.random.randint(0, count) for _ in self._rows.polynomials.get(row, ())]
        parents = [self.random.randint(node + 1, count) for node in range(count)]
        return PartialSums(row, ints(nodes), ints(parents))

    def definitions(self):
        """A new variable for some terms of a row or the objective, with or without a slip."""
        from popsparse.certificate.definitions import Restated, flat

        random, rows = self.random, flat(self.problem)
        parts = [own[0] for _, own, _ in rows] + exact.from_polynomials(self.problem.objective)
        chosen, new = random.randrange(len(parts)), (4 * self.count + 2,)
        image = {term: value for term, value in parts[chosen].items() if random.random() < 0.6}
        slip = random.choice([0, 0, Fraction(2) ** random.randint(-70, -20), 1])
        rest = exact.add([exact.subtract(parts[chosen], image), {new: 1 + slip}])
        factor = random.choice([1, 1, 1, 2, -1])
        restated = Restated(chosen, exact.scale(rest, factor), factor)
        families = [
            (family.kind, [restated if row == chosen else Restated(row)])
            for row, (family, _, _) in enumerate(rows)
        ]
        families.append((Kind.ZERO, [Restated(-1, exact.subtract(image, {new: 1}))]))
        objective = rest if chosen == len(rows) else None
        return KINDS["definitions"].of([image], [False], families, objective)

    def defined_bounds(self):
        sign, without = self.random.randint(-1, 1), ints([])
        margin = Margin(self.count - 1, sign, self._size(), without, self._quick_proof())
        return SweptDefinedBounds((margin,) * self.random.randint(0, 1))

    def weighted_sum(self):
        own = self.variables
        count = (np.isfinite([own.lower, own.upper]) & ~own.is_complex).sum()
        times = {Kind.NONNEGATIVE: 1, Kind.ZERO: 2}
        count += sum(len(family) * times.get(family.kind, 0) for family in self.problem.constraints)
        return WeightedSum(self._sparse(count, self._size).clip(max=2.0**53))

    def cuts(self):
        sizes = self.random.choices([2, 2, 3], k=self.random.randint(1, 2))
        return Cuts(ints(sizes), ints(self.random.choices(range(2 * self.count), k=sum(sizes))))

    def widening(self):
        own, count = self.variables, sum(map(len, self.problem.constraints))
        amounts = self._sparse(count, self._size).clip(max=1e99)
        below, above = (self._sparse(self.count, self._size) for _ in range(2))
        as_radii = self.random.random() < 0.5
        return KINDS["widening"](amounts, own.lower - below, own.upper + above, as_radii)

    def low_degree(self):
        return LowDegree(self.random.randint(0, 3))

    def level_set(self):
        return LevelSet(self._cost(), np.array([self._size() for _ in range(self.count)]))

    def homogenization(self):
        proof = Proof((SweptBounds(),), TermByTerm())
        return Homogenization(self._cost(), 2.0 ** abs(self._digits()), proof)

    def split(self):
        i = self.random.randrange(self.count)
        low, high = self.variables.lower[i], np.nextafter(self.variables.upper[i], -np.inf)
        value = float(min(max(self._place(i), low), high))
        return Split(i, value, self._quick_proof(), self._quick_proof())

    def parts(self):
        part_of = np.unique(self.random.choices(range(3), k=self.count), return_inverse=True)[1]
        return Parts(part_of, tuple(self._quick_proof() for _ in range(part_of.max() + 1)))

    def positive_multiple(self):
        level = self.minimum + self._number()
        return PositiveMultiple(level, self.random.randint(0, 1), self._quick_proof())

    def exact_squares(self):
        """A linear objective as a sum of multiples of bounds, which loses no digit."""
        if self.problem.objective.degrees()[0] > 1:
            return None
        identities = []
        for objective, rows, _ in readings(self.problem):
            parts = {}
            for k, row in enumerate(rows):
                for monomial in row.keys() & objective.keys() - {()}:
                    if row.keys() <= {monomial, ()} and objective[monomial] * row[monomial] > 0:
                        parts[monomial] = k, objective[monomial] / row[monomial], {(): fmpq(1)}
            identities.append(RationalIdentity.of(list(parts.values()), len(rows)))
        return ExactSquares(tuple(identities))

    def lagrangian(self):
        counts = map(len, quadratic_constraints(self.problem)[:4])
        makers = self._number, self._size, self._size, self._number
        *real, discs = map(self._sparse, counts, makers)
        in_form, corner = self._sparse(self.count, self._size) > 0, self._sparse(1, self._number)
        of_zero, is_open = self.random.random() < 0.2, self.variables.box()[1] == np.inf
        if not is_open.any() or "definite lagrangian" not in KINDS:
            return Lagrangian(*real, discs + 0j, in_form, float(corner[0]), of_zero)
        sizes, margins = np.exp2([[self._digits() / 4 for _ in range(is_open.sum())] for _ in "ab"])
        parts = *real, discs + 0j, in_form | is_open, float(corner[0]) or self._size(), of_zero
        return KINDS["definite lagrangian"](*parts, sizes, margins)

    def sum_of_squares(self):
        """One group, with a block for the constant 1 and for some constraints, and a link."""
        random, own, n = self.random, self.variables, self.count
        letters = np.where(own.discrete, 4 * np.arange(n) + 3, own.letters())
        basis = from_monomials(np.append(NONE, letters)[:, None])
        families = *self.problem.bounds(), self.problem.ranges, *self.problem.constraints
        entries = [(k, j) for k, family in enumerate(families) for j in range(len(family))]
        uses = ints([(ONE, 0), *(entry for entry in entries if random.random() < 0.4)])
        equalities = ints(
            [k for k, f in enumerate(uses[:, 0]) if k and families[f].kind == Kind.ZERO]
        )
        blocks, links = len(uses), random.randint(0, 1)
        identity = Identity(
            lower=own.lower - self._sparse(n, self._size),
            upper=own.upper + self._sparse(n, self._size),
            range_limits=np.zeros(0),
            slot_counts=ints([n]),
            slot_variable=np.arange(n),
            slot_range=-1 - np.arange(n),
            slot_image=basis[1:] * np.where(own.is_complex, own.upper.clip(max=1e300), 0),
            objective_group=ints([0] * len(self.problem.objective.terms())),
            use_group=ints([0] * blocks),
            use_family=uses[:, 0],
            use_entry=uses[:, 1],
            use_size=ints([1] * blocks),
            basis=basis,
            block_use=np.arange(blocks),
            block_counts=ints([2] * blocks),
            block_members=ints(random.choices(range(n + 1), k=2 * blocks)),
            block_is_complex=ints([0] * blocks),
            factors=self._sparse(3 * blocks, self._number),
            equality_use=equalities,
            equality_multiplier=Polynomials.constants(self._sparse(len(equalities), self._number)),
            link_first=ints([0] * links),
            link_second=ints([0] * links),
            link_counts=ints([1] * links),
            link_forms=self.problem.identity()[:links] * self._number(),
            link_polynomial=from_monomials([[REAL, REAL]])[:links] * self._number(),
        )
        return SumOfSquares(identity, random.random() < 0.2)

    @cached_property
    def _lifting(self):
        """A column for each monomial, and the objective and the constraints in those."""
        factors = [(NONE, NONE)] * (FIRST_VARIABLE + self.count)
        columns = {(): 0} | {(i,): FIRST_VARIABLE + i for i in range(self.count)}

        def column(monomial):
            if monomial not in columns:
                half = len(monomial) // 2
                factors.append((column(monomial[:half]), column(monomial[half:])))
                columns[monomial] = len(factors) - 1
            return columns[monomial]

        stated = Polynomials.concatenate([self.problem.objective, sources(self.problem)[0]])
        starts, monomials, values, _ = terms_of(stated)
        rows = [{0: 0.0} for _ in range(len(stated))]
        for row, first, last in zip(rows, starts, starts[1:], strict=False):
            for letters, value in zip(monomials[first:last] >> 2, values[first:last], strict=True):
                row[column(tuple(letters[letters >= 0].tolist()))] = value.real
        rows[0][COST] = -1.0
        forms, source = vectors([{}] * len(factors)), np.arange(len(rows)) - 1
        return Lifting(*ints(factors).T, forms, vectors(rows), source, 0 * source)

    def _sums(self, count, recipes):
        chosen = (
            self.random.sample(range(recipes), self.random.randint(0, 3)) for _ in range(count)
        )
        return vectors([{k: self._number() for k in own} for own in chosen])

    def _deductions(self, count, recipes, cutoff):
        starts = offsets([self.random.choice([0, 3, 60]) for _ in range(count)])
        places = self.random.choices(range(len(self._lifting.left) + 1), k=starts[-1])
        causes = np.array([KINDS_OF_CAUSE * k + self.random.randrange(4) for k in places], np.int32)
        return Deductions(np.full(count, cutoff), self._sums(count, recipes), starts, causes)

    def _root(self, cutoff):
        random, lifting = self.random, self._lifting
        width = len(lifting.left)
        codes = [(0, k, 0, 0) for k in range(len(lifting.rows))]
        for column in [*np.flatnonzero(lifting.left >= 0).tolist()[:4], 0, 0]:
            codes.append((random.randint(1, 2), column, random.randrange(4), 0))
        points = self._sparse(len(codes), self._number).clip(-1e99, 1e99)
        events = [Sweeps(np.array([cutoff]), vectors([{}]))]
        if random.random() < 0.2:
            cut, split = vectors([{random.randrange(width): self._number()}]), vectors([{0: 1.0}])
            events.append(
                SplitCuts(cut, split, self._sums(2, len(codes)), self._sparse(2, self._size))
            )
            codes[-1] = 0, len(lifting.rows), 0, 0
        if random.random() < 0.2 and len(
            own := np.flatnonzero(lifting.left[lifting.rows.indices] >= 0)
        ):
            entry = random.choice(own.tolist())
            row = np.searchsorted(lifting.rows.starts, entry, "right") - 1
            slopes = self._sparse(len(lifting.rows[row][0]), self._number)
            events.append(ConeCuts(ints([entry]), np.full(2, self._size()), slopes))
            codes[-2] = 0, len(lifting.rows), 0, 0
        if random.random() < 0.1:
            sides = 2 * random.randrange(width) + np.arange(2)
            events.append(Enclosure(sides, self._sums(2, len(codes))))
        events.append(self._deductions(3, len(codes), cutoff))
        return RootProof(lifting, np.array(codes, np.int32).ravel(), points, tuple(events))

    def linear_tightening(self):
        cutoff = self.random.choice([math.inf, self._cost()])
        return LinearTightening(
            self._root(cutoff), cutoff, np.repeat([-np.inf, np.inf], self.count)
        )

    def tree(self):
        cutoff = self.random.choice([math.inf, self._cost()])
        root, split = self._root(cutoff), self.random.choices(range(self.count), k=5)
        return Tree(
            root,
            self._deductions(10, len(root.points), cutoff),
            deduction_count=ints([2] * 5),
            first_child=ints([1, 3, NONE, NONE, NONE]),
            split_column=FIRST_VARIABLE + ints(split),
            split_point=np.array([self._place(i) for i in split]),
            claimed=np.full(5, -np.inf),
        )
