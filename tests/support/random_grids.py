"""Random small grids, each built around an operating point that is feasible by construction."""

import numpy as np
from small_grids import INF, branch, bus, generator, grid


def random_grid(seed):
    """A network, its point's voltages, and that point's cost."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 7))
    v = rng.uniform(0.92, 1.08, n) * np.exp(1j * rng.normal(0, rng.choice([0.05, 0.6]), n))
    pairs = [(int(rng.integers(k)), k) for k in range(1, n)]
    pairs += [tuple(rng.choice(n, 2, replace=False)) for _ in range(rng.integers(4))]

    def maybe(value, otherwise, chance=0.5):
        return value if rng.random() < chance else otherwise

    shunts = [maybe(complex(rng.uniform(0, 0.05), rng.normal(0, 0.1)), 0j) for _ in range(n)]
    needed, branches = np.conj(shunts) * abs(v) ** 2, []
    for i, j in pairs:
        z = complex(rng.uniform(-0.005, 0.06), rng.uniform(0.03, 0.4) * maybe(1, -1, 0.9))
        b, tap = rng.uniform(0, 0.2), maybe(rng.uniform(0.9, 1.1), 1)
        shift = maybe(rng.normal(0, 0.2), 0)
        inner = v[i] / (tap * np.exp(1j * shift))
        sent = inner * np.conj((inner - v[j]) / z + 0.5j * b * inner)
        returned = v[j] * np.conj((v[j] - inner) / z + 0.5j * b * v[j])
        needed[[i, j]] += sent, returned
        rating = maybe(max(abs(sent), abs(returned)) * rng.uniform(1.001, 1.5), INF)
        angle = np.angle(v[i]) - np.angle(v[j])
        low, high = (maybe(rng.uniform(0.01, maybe(0.3, 2.5)), INF, 0.8) for _ in range(2))
        branches.append(branch(i, j, z, b, tap, shift, rating, angle - low, angle + high))

    generators, cost = [], 0.0
    for site in [0, *rng.integers(n, size=rng.integers(1, 5))]:
        p, q = rng.uniform(0, 1), rng.normal(0, 0.3)
        room = [maybe(rng.uniform(0, 1), maybe(0, INF), 0.8) for _ in range(3)]
        p_cost = (rng.uniform(0, 5), rng.uniform(1, 30), maybe(rng.uniform(0, 10), 0))
        generators.append(generator(site, 0, p + 0.1 + room[0], q - room[1], q + room[2], p_cost))
        needed[site] -= complex(p, q)
        cost += np.polynomial.polynomial.polyval(p, p_cost)

    buses = [
        bus(
            -needed[k],
            shunts[k],
            abs(v[k]) - rng.uniform(0.001, 0.1),
            abs(v[k]) + rng.uniform(0.001, 0.1),
            np.angle(v[k]) if k == 0 else maybe(np.angle(v[k]), np.nan, 0.1),
        )
        for k in range(n)
    ]
    return grid(buses, branches, generators), v, cost
