"""Polynomials under functions, and the identities of angles, as the rows of a problem."""

from dataclasses import replace
from fractions import Fraction

from popsparse.certificate.envelopes import Envelopes, points_of, with_partners
from popsparse.exporting.counterpart import Counterpart
from popsparse.exporting.lines import claimed, narrow_value, under_lines
from popsparse.exporting.steps import without_variables
from popsparse.exporting.writer import Fact
from popsparse.functions.trigonometric import COS, SIN


def envelopes(step: Envelopes, own: Counterpart) -> Counterpart:
    writer, partnered, letters = own.writer, with_partners(own.problem), list(own.letters)
    lower, upper = partnered.variables.lower.tolist(), partnered.variables.upper.tolist()
    for function, x, y in partnered._links[len(own.problem._links) :]:
        letters.append(writer.call(function.name, [own.variable(x)], function.name))
        for sign, level in ((1, lower[y]), (-1, -upper[y])):
            narrow_value(
                writer, function, (letters[x], letters[y]), (lower[x], upper[x]), sign, level
            )
    result, bounds = replace(own, letters=tuple(letters)), list[Fact]()
    for function, links, claims in step.claims(own.problem):
        pairs = [(letters[link.argument], letters[link.value]) for link in links]
        labels = [writer.new_label() for _ in links]
        writer.lines += under_lines(writer, function, claims, pairs, labels)
        bounds += [writer.combine(claimed(claims, k, *pairs[k]), at) for k, at in enumerate(labels)]

    points = {
        angle: ", ".join(writer.name_of(letters[known[function]]) for function in (COS, SIN))
        for angle, known in points_of(partnered).items()
    }
    rows, identities = [row for _, row in own.each_row()], list[Fact]()
    for number, (left, right, unit, _), parts in step.identities(partnered):
        sides, label = (
            ["; ".join(map(points.__getitem__, s)) for s in (left, right)],
            writer.new_label(),
        )
        if number is None:
            writer.lines.append(f"angles {label}: {sides[0]}; -{sides[0]} =")
        else:
            reason = rows[number].times(1 / Fraction(unit))
            writer.lines.append(f"angles {label}: {' = '.join(sides)} by {reason}")
        for part, reason in zip(parts, (label, f"-1j*{label}"), strict=False):
            identities.append(writer.combine(result.centre_of(part), reason, "="))

    whole = replace(step, gone=step.gone[:0]).apply(own.problem)
    added = (tuple(facts) for facts in (bounds, identities) if facts)
    result = replace(result, problem=whole, rows=(*own.rows, *added))
    return without_variables(result, step.apply(own.problem), set(step.gone.tolist()))
