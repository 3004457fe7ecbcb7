"""Complex ball arithmetic: a value, and a radius that covers every rounding error so far.

Errors are measured exactly, not estimated, so exact operations keep a radius of 0.
"""

from typing import Any

from popsparse.runtime.kernels import intrinsic, strict_kernel

_OUTWARD = 1 + 2.0**-48
"""Covers the rounding of the few operations that form a radius."""
UNDERFLOW = 1e-290
"""Under this, the error of a product may itself not be representable."""


@intrinsic
def fused_multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    return a(a, b, c), lambda _context, builder, _signature, args: builder.fma(*args)


@strict_kernel
def _sum_error(a: float, b: float) -> float:
    """Knuth's TwoSum."""
    total = a + b
    from_b = total - a
    return abs((a - (total - from_b)) + (b - from_b))


@strict_kernel
def _product_error(a: float, b: float) -> float:
    return float(abs(fused_multiply_add(a, b, -(a * b))))


@strict_kernel
def add(a: complex, a_radius: float, b: complex, b_radius: float) -> tuple[complex, float]:
    error = _sum_error(a.real, b.real) + _sum_error(a.imag, b.imag)
    return a + b, (a_radius + b_radius + error) * _OUTWARD


@strict_kernel
def multiply(a: complex, a_radius: float, b: complex, b_radius: float) -> tuple[complex, float]:
    rr, ii, ri, ir = a.real * b.real, a.imag * b.imag, a.real * b.imag, a.imag * b.real
    error = _product_error(a.real, b.real) + _product_error(a.imag, b.imag)
    error += _product_error(a.real, b.imag) + _product_error(a.imag, b.real)
    error += _sum_error(rr, -ii) + _sum_error(ri, ir)
    a_size = abs(a.real) + abs(a.imag) + a_radius
    b_size = abs(b.real) + abs(b.imag) + b_radius
    radius = (a_size * b_radius + b_size * a_radius + error) * _OUTWARD
    # The radius itself may have underflowed to 0.
    is_inexact = a_radius > 0 or b_radius > 0 or error > 0
    if a_size > 0 and b_size > 0 and (is_inexact or a_size * b_size < 1e-100 or _tiny(a, b)):
        radius += UNDERFLOW
    return complex(rr - ii, ri + ir), radius


@strict_kernel
def _tiny(a: complex, b: complex) -> bool:
    """Whether a part is so small that its products may underflow."""
    return (
        0 < abs(a.real) < 1e-140
        or 0 < abs(a.imag) < 1e-140
        or 0 < abs(b.real) < 1e-140
        or 0 < abs(b.imag) < 1e-140
    )
