"""Numbers as text that is still true."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal


def outward(value: float, side: int, digits: int) -> str:
    """With so many digits, rounded up for the side 1 and down for −1."""
    if not math.isfinite(value):
        return str(value)
    context = Context(digits, ROUND_CEILING if side > 0 else ROUND_FLOOR)
    rounded = context.create_decimal(Decimal(value + 0.0)).normalize(context)
    return f"{rounded:f}" if -5 < rounded.adjusted() < max(digits, 7) else f"{rounded:e}"
