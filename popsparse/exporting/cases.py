"""Several proofs as one, whose problem is that one of their problems holds."""

import re
from collections.abc import Iterator, Sequence

from popsparse.exporting.writer import ExportError
from popsparse.standalone.checker import FIRST_LINE, Checker
from popsparse.standalone.syntax import LABEL, NAME, NUMBER, RESERVED

_WORD = re.compile(rf"{NUMBER}j?|\w+\(|({LABEL}|{NAME})")
_GIVEN = re.compile(rf"(?:({LABEL}): *)?(.*?) *([<>]=?|=) *(.*)")
_BOUND = re.compile(r"bound (.*?)((?: by | with ).*)?")


def joined(proofs: Sequence[Sequence[str]]) -> list[str]:
    """Case k's names begin with ck, and its constraints are multiplied by the variable casek."""
    if len(proofs) == 1:
        return list(proofs[0])
    flags = [f"case{k}" for k in range(1, len(proofs) + 1)]
    problem = [FIRST_LINE, f"integer {' '.join(flags)}", "real value"]
    problem += [f"given {flag} {side}" for flag in flags for side in (">= 0", "<= 1")]
    problem.append(f"given @one_case: {' + '.join(flags)} = 1")
    argument, bounds = [], []
    for k, (flag, proof) in enumerate(zip(flags, proofs, strict=True), 1):
        *lines, last = (_renamed(line, f"c{k}.") for line in proof[1:])
        start = lines.index("proof")
        goal, _, objective = lines[start - 1].partition(" ")
        sense = ">=" if goal == "minimize" else "<="
        problem.append(f"# Case {k}.")
        argument += [f"suppose {flag} >= 1", f"combine @{flag}: {flag} = 1"]
        for stated, derived in _conditional(
            [*lines[: start - 1], f"given @value: value {sense} {objective}"], flag
        ):
            problem.append(stated)
            argument += [derived] * bool(derived)
        argument += lines[start + 1 :]
        if found := _BOUND.fullmatch(last):
            bounds.append(found[1])
            argument.append(f"combine @bound: {objective} {sense} {found[1]}{found[2] or ''}")
            last = "infeasible by @better; @bound; @value"
        argument.append(last.replace("infeasible", "contradiction", 1))
    problem += [f"{goal} value", "proof"]
    if not bounds:
        return [*problem, *argument, "infeasible by @one_case"]
    weakest, read = min if goal == "minimize" else max, Checker().polynomial
    bound = weakest(bounds, key=lambda text: read(text).coefficient())
    better = f"suppose @better: {bound} {sense[0]} value"
    return [*problem, better, *argument, "contradiction by @one_case", f"bound {bound} by @better"]


def _renamed(line: str, prefix: str) -> str:
    def new(word: re.Match[str]) -> str:
        if not word[1] or word[1] in RESERVED:
            return word[0]
        return f"@{prefix}{word[1][1:]}" if word[1][0] == "@" else prefix + word[1]

    text, mark, comment = line.partition("#")
    keyword, space, rest = text.partition(" ")
    return keyword + space + _WORD.sub(new, rest) + mark + comment


def _conditional(lines: Sequence[str], flag: str) -> Iterator[tuple[str, str]]:
    """Each line as the problem states it, and as the case then derives it."""
    for k, line in enumerate(lines):
        keyword, _, rest = line.partition("#")[0].strip().partition(" ")
        if keyword == "semidefinite":
            raise ExportError("one of its cases has a matrix inequality")
        if keyword != "given" or not (found := _GIVEN.fullmatch(rest)):
            yield line, ""
            continue
        label, left, sense, right = found.groups()
        if left.endswith("|"):
            left, right = f"{left}^2", f"({right})^2"
        name = f"@{flag}.{label.split('.', 1)[-1].lstrip('@') if label else f'line{k}'}"
        claim = f"{label}: " * bool(label) + f"{left} {sense} {right}"
        yield (
            f"given {name}: {flag}*({left}) {sense} {flag}*({right})",
            f"combine {claim} by {name} with {flag}",
        )
