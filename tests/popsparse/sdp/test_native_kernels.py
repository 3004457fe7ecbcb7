"""The kernels that work in vector lanes, against NumPy, at sizes on both sides of each switch."""

import numpy as np
import pytest
from sdp_samples import SOLVABLE, group

from popsparse import Settings
from popsparse.sdp.presolve import presolve
from popsparse.sdp.program import Sdp
from popsparse.sdp.solvers import solve_sdp
from popsparse.sdp.solvers.native import cones, multifrontal, schur
from popsparse.sdp.solvers.native.dense import product
from popsparse.sdp.solvers.native.first_use import use_each_kernel
from popsparse.sdp.solvers.native.lapack import ADJOINT, PLAIN
from popsparse.sdp.solvers.native.layout import pack
from popsparse.sdp.solvers.native.operators import BreakdownError, Operators, scratch_size
from popsparse.sdp.solvers.native.scaling import rescale
from popsparse.sdp.solvers.native.workers import split_tapering, start_workers

SIZES = [1, 2, 3, 4, 4, 4, 4, 4, 5, 9, 17, 26]


def random_matrices(rng, n, hermitian, *count):
    shape = (*count, n, n)
    return rng.normal(size=shape) + (1j * rng.normal(size=shape) if hermitian and n > 1 else 0)


def flat(matrices):
    return np.concatenate([matrix.ravel().view(float) for matrix in matrices])


@pytest.fixture(params=[(30, 1.0), (41, 0.02), (290, 0.02)], ids=["dense", "sparse", "wide"])
def program(request):
    (moments, density), rng, stacks = request.param, np.random.default_rng(0), []
    for hermitian in (False, True):
        for n in SIZES:
            stack = random_matrices(rng, n, hermitian, moments)
            stack *= rng.random(stack.shape) < density
            stack[0] = random_matrices(rng, n, hermitian)
            stacks.append(stack + stack.conj().mT)
    own = group(np.ones(moments), stacks)
    layout = pack(presolve(Sdp([own], [])), 1)
    roots = [random_matrices(rng, len(s[0]), np.iscomplexobj(s)) for s in stacks]
    with start_workers(1, scratch_size(layout)) as workers:
        yield Operators(layout, workers), own, stacks, roots


def test_the_factor_solves_the_schur_system(program):
    operators, _, stacks, roots = program
    images = [root.conj().T @ stack[1:] @ root for stack, root in zip(stacks, roots, strict=True)]
    rows = np.hstack([image.reshape(len(image), -1) for image in images])
    right = np.cos(np.arange(len(rows)))
    operators.factor(flat(roots))
    move, _ = operators.solve(right, np.zeros(0))
    assert (rows @ rows.conj().T).real @ move == pytest.approx(right, abs=1e-9)


@pytest.mark.parametrize("step", [0.0, 1e-9, 0.5])
def test_the_new_scaling_makes_both_sides_one_diagonal(program, step):
    operators, own, _, roots = program
    identity = flat([np.eye(len(root), dtype=root.dtype) for root in roots])
    sides = [root @ root.conj().T for root in roots], [root.conj().T @ root for root in roots]
    scaling, point = operators.rescale(identity, identity, tuple(map(flat, sides)), (step, step))
    for root, diagonal, *moves in zip(own.split(scaling), own.split(point), *sides, strict=True):
        gram, slack = (np.eye(len(root)) + step * move for move in moves)
        assert np.array_equal(diagonal, np.diag(diagonal.diagonal().real))
        assert root @ diagonal @ root.conj().T == pytest.approx(gram, abs=1e-10)
        assert root.conj().T @ slack @ root == pytest.approx(diagonal, abs=1e-10)


def test_a_step_out_of_the_cone_is_a_breakdown(program):
    operators, _, _, roots = program
    identity = flat([np.eye(len(root), dtype=root.dtype) for root in roots])
    with pytest.raises(BreakdownError):
        operators.rescale(identity, identity, (-identity, -identity), (0.5, 2.0))


@pytest.mark.parametrize("is_complex", [False, True])
def test_products_of_every_size_write_their_own_entries_and_no_more(is_complex):
    rng, parts = np.random.default_rng(0), 1 + is_complex
    for n in range(2, 43):
        a, b = random_matrices(rng, n, is_complex, 2)
        for op_a, left in ((PLAIN, a), (ADJOINT, a.conj().T)):
            for op_b, right in ((PLAIN, b), (ADJOINT, b.conj().T)):
                out = np.full(parts * n * n + 8, 7.0)
                product(n, parts, flat([a]), op_a, flat([b]), op_b, out)
                assert np.abs(out - np.append(flat([left @ right]), [7] * 8)).max() < 1e-12


@pytest.mark.parametrize("threads", [1, 2, 16])
def test_the_threads_shares_cover_each_item_once(threads):
    costs = np.random.default_rng(0).exponential(size=500) ** 3
    spans = split_tapering(costs, threads, costs.sum() / 100)
    assert [k for span in spans for k in range(*span)] == list(range(500))
    assert (len(spans) == 1) == (threads == 1)


def test_a_worker_compiles_the_very_kernels_that_a_solve_needs():
    kernels = [schur.factor_groups, schur.solve_backward, multifrontal.factor_fronts, rescale]
    kernels += [cones.combine, cones.step_index, cones.corrector_target]
    use_each_kernel(None)
    assert all(kernel.signatures for kernel in kernels)
    solve_sdp(SOLVABLE["link"][0], "native", Settings(threads=1))
    assert [len(kernel.signatures) for kernel in kernels] == [1] * len(kernels)
