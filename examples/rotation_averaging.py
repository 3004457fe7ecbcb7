"""Find 1,000 rotations from noisy measurements of how pairs of them differ."""

import numpy as np
from scipy.spatial.transform import Rotation

import popsparse


def rotation_averaging(count: int) -> tuple[popsparse.Problem, popsparse.Polynomials, np.ndarray]:
    random = np.random.default_rng(0)
    truth = Rotation.from_rotvec(random.normal(size=(count, 3))).as_matrix()
    first = np.tile(np.arange(count), 3)
    second = (first + np.repeat([1, 2, 7], count)) % count
    noise = Rotation.from_rotvec(random.normal(0, 0.02, (len(first), 3))).as_matrix()
    measured = truth[first].swapaxes(1, 2) @ truth[second] @ noise

    problem = popsparse.Problem()
    rotations = problem.add_real("R", -1, 1, shape=(count, 3, 3))
    problem.require(rotations.mT @ rotations == np.eye(3))
    # Between orthogonal matrices, the squared distance is 6 less twice the inner product.
    problem.set_objective(6 - 2 * np.sum(rotations[first] @ measured * rotations[second], (1, 2)))
    return problem, rotations, truth


if __name__ == "__main__":
    problem, rotations, truth = rotation_averaging(1000)
    result = popsparse.minimize(problem, gap=0.1, time_limit=120)
    print(result)
    found = result[rotations]
    print(f"The worst entry is off by {np.abs(truth[0] @ found[0].T @ found - truth).max():.2f}.")
