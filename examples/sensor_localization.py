"""Find sensors along a tunnel from their distances to neighbours and to a few beacons."""

import numpy as np

import popsparse

COUNT = 40
random = np.random.default_rng(1)
truth = np.column_stack([np.arange(COUNT) / 2, random.uniform(-1, 1, COUNT)])
first, second = np.array([(i, j) for j in range(COUNT) for i in range(max(j - 3, 0), j)]).T
beacons = np.arange(0, COUNT, 6)

problem = popsparse.Problem()
lower, upper = truth * [1, 0] - [2, 1], truth * [1, 0] + [3, 1]
place = problem.add_real("place", lower, upper, shape=(COUNT, 2))
problem.require(place[beacons] == truth[beacons], "beacon")
measured = np.sum((truth[first] - truth[second]) ** 2, axis=1)
misfit = np.sum((place[first] - place[second]) ** 2, axis=1) - measured
error = problem.add_real("error", 0, 1, shape=len(measured))
problem.require(misfit <= error, "not too far")
problem.require(misfit >= -error, "not too near")
problem.set_objective(error.sum())

result = popsparse.minimize(problem)
print(result)
found = result[place]
print(f"The worst position is off by {np.abs(found - truth).max():.1e}.")
