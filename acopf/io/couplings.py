"""Linear limits on pairs of outputs: capability curves, power factors and DC line losses."""

from collections.abc import Sequence

import numpy as np

from acopf.io.columns import DcLine, Gen
from acopf.io.conversion import listed
from acopf.io.rows import Mask, Rows
from acopf.network.network import Couplings, Floats

_CURVE_Q = (Gen.QC1MIN, Gen.QC1MAX, Gen.QC2MIN, Gen.QC2MAX)


def build_couplings(gen: Rows, dc: Rows, base_mva: float, warnings: list[str]) -> Couplings:
    """For the generators and DC lines in service. Weights on p and q have unit length."""
    count = len(gen) + 2 * len(dc)
    return _join(
        [
            *_capability_curves(gen, count, base_mva),
            _power_factors(gen, count, warnings),
            _dc_losses(dc, len(gen), base_mva, warnings),
        ]
    )


def _join(parts: Sequence[Couplings]) -> Couplings:
    return Couplings(
        outputs=np.concatenate([part.outputs for part in parts]),
        weights=np.concatenate([part.weights for part in parts]),
        lower=np.concatenate([part.lower for part in parts]),
        upper=np.concatenate([part.upper for part in parts]),
    )


def _on_p_and_q(
    chosen: Mask, count: int, on_p: Floats, on_q: Floats, lower: Floats, upper: Floats
) -> Couplings:
    generator = np.flatnonzero(chosen)
    length = np.hypot(on_p, on_q)[chosen]
    return Couplings(
        outputs=np.column_stack([generator, generator + count]),
        weights=np.column_stack([on_p, on_q])[chosen] / length[:, None],
        lower=lower[chosen] / length,
        upper=upper[chosen] / length,
    )


def _capability_curves(gen: Rows, count: int, base_mva: float) -> list[Couplings]:
    """The sloped upper and lower edges of a curve, where they cut the generator's box."""
    gen.require_finite(Gen.PC1, Gen.PC2)
    p1, p2 = gen[Gen.PC1], gen[Gen.PC2]
    fixed_q = np.all([gen[column] == gen[Gen.QMIN] for column in (Gen.QMAX, *_CURVE_Q)], axis=0)
    has_curve = ((p1 != 0) | (p2 != 0)) & ~fixed_q
    curves = gen.where(has_curve)
    curves.require_finite(*_CURVE_Q)
    gen.refuse(has_curve & (p1 >= p2), "PC1 ({}) must be below PC2 ({})", Gen.PC1, Gen.PC2)
    curves.refuse(
        (curves[Gen.QC1MAX] <= curves[Gen.QC1MIN]) & (curves[Gen.QC2MAX] <= curves[Gen.QC2MIN]),
        "the capability curve leaves no room between its lower and upper edge",
    )
    edges = []
    for side, q1, q2, box in (
        (1.0, gen[Gen.QC1MAX], gen[Gen.QC2MAX], gen[Gen.QMAX]),
        (-1.0, gen[Gen.QC1MIN], gen[Gen.QC2MIN], gen[Gen.QMIN]),
    ):
        slope = (q2 - q1) / (p2 - p1)
        at_ends = q1 + slope * (gen.values[:, [Gen.PMIN, Gen.PMAX]].T - p1)
        cuts = has_curve & (side * at_ends < side * box).any(axis=0)
        limit = side * (q1 - slope * p1) / base_mva
        ones = np.ones(len(gen))
        edges.append(_on_p_and_q(cuts, count, -side * slope, side * ones, -np.inf * ones, limit))
    return edges


def _power_factors(gen: Rows, count: int, warnings: list[str]) -> Couplings:
    """A dispatchable load keeps the ratio of its one nonzero reactive limit to PMIN."""
    p_min, q_min, q_max = gen[Gen.PMIN], gen[Gen.QMIN], gen[Gen.QMAX]
    consumes = (p_min < 0) & (gen[Gen.PMAX] == 0)
    loads = consumes & ((q_min != 0) != (q_max != 0))
    # MATPOWER stops at these, but PGLib has them, as plain generators.
    if len(plain := gen.row[consumes & (q_min != 0) & (q_max != 0)]):
        others = f" and {len(plain) - 1} more" if len(plain) > 1 else ""
        warnings.append(
            "A generator with PMIN < 0 = PMAX and two nonzero reactive limits has no fixed power "
            f"factor here, while MATPOWER would refuse it: gen table, row {plain[0] + 1}{others}."
        )
    gen.where(loads).require_finite(Gen.PMIN, Gen.QMIN, Gen.QMAX)
    zeros = np.zeros(len(gen))
    return _on_p_and_q(loads, count, q_min + q_max, -p_min, zeros, zeros)


def _dc_losses(dc: Rows, first_end: int, base_mva: float, warnings: list[str]) -> Couplings:
    """What arrives is what is sent, less LOSS0 and LOSS1 times what is sent."""
    dc.require_finite(DcLine.LOSS0, DcLine.LOSS1)
    losses = dc[DcLine.LOSS0] + dc[DcLine.LOSS1] * dc.values[:, [DcLine.PMIN, DcLine.PMAX]].T
    if len(gaining := dc.row[(losses < 0).any(0)]):
        warnings.append(
            "A DC line has negative losses within its limits, so it can make power: "
            f"{listed(f'dcline table, row {row + 1}' for row in gaining)}."
        )
    from_end = first_end + np.arange(len(dc))
    balance = -dc[DcLine.LOSS0] / base_mva
    return Couplings(
        outputs=np.column_stack([from_end, from_end + len(dc)]),
        weights=np.column_stack([1 - dc[DcLine.LOSS1], np.ones(len(dc))]),
        lower=balance,
        upper=balance,
    )
