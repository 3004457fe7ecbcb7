"""The one error, and the sizes past which a proof is refused. No limit matters to soundness."""

MAX_LINE = 2**27
"""In bytes."""
MAX_EXPANSION = 500
"""Of a gzipped file: how many times its own size it may hold."""
MAX_DIGITS = 100_000
MAX_EXPONENT = 10_000
"""Of 2 or 10, in a number."""
MAX_DEGREE = 256
MAX_WORK = 20_000_000
"""Products of two terms in one operation. A term counts once more for each 1,024 bits."""


class ProofError(Exception):
    """A line is malformed, is too large, or does not follow. Its text is a clause."""


def require(condition: object, fault: str) -> None:
    if not condition:
        raise ProofError(fault)


def require_small(work: int) -> None:
    require(work <= MAX_WORK, "it expands to too many terms, or to numbers that are too long")
