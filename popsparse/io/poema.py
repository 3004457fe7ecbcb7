"""The JSON format of the POEMA network's database, for problems of type "polynomial".

A term is [coefficient], [coefficient, exponents] or [coefficient, exponents, variables], with
variables numbered from 1.
"""

import json
import os
import re
from collections import Counter
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any

from popsparse.algebra import exact
from popsparse.algebra.exact import MAX_DEGREE, Exact, Monomial
from popsparse.algebra.monomials import REAL
from popsparse.algebra.numbers import Number, from_double, size_of
from popsparse.io.text import MAX_VARIABLES
from popsparse.model.statement import Statement
from popsparse.runtime.clock import in_time
from popsparse.runtime.errors import InputError
from popsparse.runtime.files import write_atomically

_INTERVAL = re.compile(r"\[([^,]{1,400}),([^,]{1,400})\]")


def parse(data: bytes) -> Statement:
    return _statement(_document(data))


def _document(data: bytes) -> Any:
    try:
        # Given bytes, json detects UTF-8, UTF-16 and UTF-32, with or without a mark.
        return json.loads(data, parse_float=Decimal, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"it is not JSON at {place}: {error.msg.lower()}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text; save the file as UTF-8") from None
    except InputError:
        raise
    except (RecursionError, ValueError, InvalidOperation):
        raise InputError("it is nested too deeply, or a number in it is too long") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"an object has the key {_shown(key)} twice")
    return fields


def _statement(document: Any) -> Statement:
    if not isinstance(document, dict) or not {"objective", "constraints"} & set(document):
        raise InputError('it must be a JSON object with an "objective" or "constraints"')
    if _keyword(document.get("type", "polynomial")) != "polynomial":
        raise InputError(f'its type must be "polynomial", not {_shown(document["type"])}')
    for key in document:
        # Other keys are free, but ignoring one of these would change the problem.
        for known in ("objective", "constraints"):
            if key != known and key.strip().lower().rstrip("s") == known.rstrip("s"):
                raise InputError(f'the key {_shown(key)} must be spelled "{known}"')
    names, objective = _names(document), document.get("objective")
    polynomial: Exact = {}
    sense = "inf"
    if objective is not None:
        polynomial, sense = _entry(objective, len(names), "the objective")
    if sense not in ("inf", "sup"):
        raise InputError(f'the objective\'s set must be "inf" or "sup", not {_shown(sense)}')
    statement = Statement(names, (False,) * len(names), sense == "sup", polynomial)
    constraints = document.get("constraints")
    if not isinstance(constraints, list | None):
        raise InputError('"constraints" must be a list')
    for k, constraint in enumerate(constraints or [], 1):
        source = f"constraint {k}"
        _add_constraint(statement, *_entry(constraint, len(names), source), source)
        statement.label_new_rows(k - 1)
    return statement


def _names(document: dict[str, Any]) -> tuple[str, ...]:
    names = document.get("variables")
    count: Any = document.get("nvar", len(names) if isinstance(names, list) else None)
    if not _is_whole(count, 0, MAX_VARIABLES):
        raise InputError(f'"nvar" must be from 0 to {MAX_VARIABLES:,}, not {_shown(count)}')
    if names is None:
        return tuple(f"x{k + 1}" for k in range(int(count)))
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError('"variables" must be a list of names')
    if len(names) != count or len(set(names)) != count:
        raise InputError(f'"variables" must hold {count} different names, as "nvar" says')
    return tuple(names)


def _entry(entry: Any, count: int, source: str) -> tuple[Exact, Any]:
    polynomial = entry.get("polynomial") if isinstance(entry, dict) else None
    if not isinstance(polynomial, dict) or not isinstance(polynomial.get("terms"), list):
        raise InputError(f'{source} must have a "polynomial" with a list of "terms"')
    is_double, terms = polynomial.get("coeftype") == "Float64", []
    for k, term in in_time(enumerate(polynomial["terms"], 1)):
        try:
            terms.append((_monomial(term, count), _number(term[0], is_double)))
        except InputError as error:
            raise InputError(f"term {k} of {source}: {error}") from None
    return exact.collect(terms), _keyword(entry.get("set"))


def _keyword(value: Any) -> Any:
    return "".join(value.lower().split()) if isinstance(value, str) else value


def _monomial(term: Any, count: int) -> Monomial:
    is_term = isinstance(term, list) and 1 <= len(term) <= 3
    if not is_term or not all(isinstance(part, list) for part in term[1:]):
        raise InputError(f"it must be [coefficient, exponents, variables], not {_shown(term)}")
    exponents = term[1] if len(term) > 1 else []
    # As in PMO.jl, a short list holds the exponents of the first variables.
    variables = term[2] if len(term) > 2 else range(1, min(count, len(exponents)) + 1)
    if len(exponents) != len(variables):
        raise InputError(f"it has {len(exponents)} exponents for {len(variables)} variables")
    letters: list[int] = []
    for variable, exponent in zip(variables, exponents, strict=True):
        if not _is_whole(variable, 1, count):
            raise InputError(f"variables are numbered 1 to {count}, not {_shown(variable)}")
        if not _is_whole(exponent, 0, MAX_DEGREE - len(letters)):
            raise InputError(
                f"the exponent {_shown(exponent)} must be a whole number from 0, "
                f"and the degree at most {MAX_DEGREE}"
            )
        letters += [4 * (int(variable) - 1) + REAL] * int(exponent)
    return tuple(sorted(letters, reverse=True))


def _is_whole(value: Any, least: int, most: int) -> bool:
    return type(value) in (int, Decimal) and least <= value <= most and value == int(value)


def _number(value: Any, is_double: bool) -> Number:
    if isinstance(value, dict) and set(value) == {"num", "den"}:
        numerator, denominator = value["num"], value["den"]
        if type(numerator) is type(denominator) is int and denominator:
            return _number(Fraction(numerator, denominator), False)
    if type(value) not in (int, Decimal, Fraction):
        raise InputError(f"{_shown(value)} is not a finite number")
    if not -(10**150) <= value <= 10**150 or (value and -1e-300 < value < 1e-300):
        raise InputError(f"{_shown(value)} is not between 1e-300 and 1e150 in size")
    if type(value) is int or not value:
        return int(value)
    return from_double(float(value)) if is_double else Fraction(value)


def _add_constraint(statement: Statement, polynomial: Exact, relation: Any, source: str) -> None:
    if relation in ("=0", "==0"):
        statement.zero.append(polynomial)
        return
    sides = _sides(relation)
    if sides is None:
        raise InputError(
            f'the set of {source} must be ">=0", "<=0", "=0" or "[a,b]", not {_shown(relation)}'
        )
    for side, sign in zip(sides, (1, -1), strict=True):
        if side is not None:
            difference = exact.subtract(polynomial, exact.constant(side))
            statement.sides.slopes[0, len(statement.nonnegative)] = -sign
            statement.nonnegative.append(exact.scale(difference, sign))


def _sides(relation: Any) -> list[Number | None] | None:
    if relation in (">=0", "<=0"):
        return [0, None] if relation == ">=0" else [None, 0]
    try:
        if isinstance(relation, str) and (match := _INTERVAL.fullmatch(relation)):
            relation = [Decimal(side) for side in match.groups()]
        if isinstance(relation, list) and len(relation) == 2:
            ends = zip(relation, (float("-inf"), float("inf")), strict=True)
            return [None if side == end else _number(side, False) for side, end in ends]
    except (InvalidOperation, InputError):
        pass
    return None


def _shown(value: Any) -> str:
    text = str(value) if type(value) is Decimal else json.dumps(value, default=float)
    return text if len(text) <= 40 else text[:37] + "..."


def write_statement(path: str | os.PathLike[str], statement: Statement) -> None:
    """Coefficients that are not whole numbers are rounded to doubles."""
    if statement.definitions:
        raise InputError(
            "The POEMA format has only polynomials: no ratios, roots, functions or logic."
        )
    if any(statement.is_complex) or statement.semidefinite:
        raise InputError("The POEMA format has no complex variables and no matrix inequalities.")
    if statement.integer:
        raise InputError("The POEMA format has no integer variables; write_pip takes them.")
    document = {
        "type": "polynomial",
        "variables": [str(key) for key in statement.keys],
        "nvar": len(statement.keys),
        "objective": _written(statement.objective, "sup" if statement.maximize else "inf"),
        "constraints": [_written(polynomial, ">=0") for polynomial in statement.nonnegative]
        + [_written(polynomial, "=0") for polynomial in statement.zero],
    }
    write_atomically(path, (json.dumps(document) + "\n").encode())


def _written(polynomial: Exact, relation: str) -> dict[str, Any]:
    if any(value.imag or size_of(value) > 1e150 for value in polynomial.values()):
        raise InputError("The POEMA format needs real coefficients of at most 1e150.")
    is_whole = all(c.real == int(c.real) and size_of(c) < 2**63 for c in polynomial.values())
    terms = []
    for monomial, value in polynomial.items():
        powers = Counter((letter >> 2) + 1 for letter in reversed(monomial))
        factors = [list(powers.values()), list(powers)] if powers else []
        terms.append([int(value.real) if is_whole else float(value.real), *factors])
    kind = "Int64" if is_whole else "Float64"
    return {"set": relation, "polynomial": {"coeftype": kind, "terms": terms}}
