"""Whatever is done to a certificate, the checker rejects it or gives a bound that is true."""

import hashlib
import math
from contextlib import suppress
from dataclasses import fields, replace

import numpy as np
import pytest

from popsparse import Certificate, InputError, Polynomials, Problem, Relaxation
from popsparse.algebra.polynomials import terms_of
from popsparse.certificate import storage
from popsparse.certificate.identity import Identity


def chain():
    """−(x − y)² − (y − z)² is least at (−1, 3, 0), and w = x² adds 1 there."""
    problem = Problem()
    x, y, z, w = problem.add_real(list("xyzw"), [-1, 0, 0, 0], [1, 3, 1, 2])
    problem.set_objective(w - (x - y) ** 2 - (y - z) ** 2)
    problem.require_zero(w - x * x)
    problem.require_nonnegative(9 - y * y - z)
    return Relaxation(problem, order=2), -24


def phases():
    """Unit phasors with b = c and d at most 1 from c, so Re(c·conj(d)) ≥ 1/2."""
    problem = Problem()
    a, b, c, d = z = problem.add_complex(list("abcd"), 1)
    problem.set_objective((a * b.conj() + a * c.conj() + c * d.conj()).real)
    problem.require_zero(z * z.conj() - 1)
    problem.require_modulus(a * c.conj() + a * a.conj(), 1.5)
    problem.declare_ranges(Polynomials.concatenate([b - c, c - d]), [0, 1])
    return Relaxation(problem, [[0, 1, 2], [2, 3]]), -1.5


def triangle():
    problem = Problem()
    x = problem.add_real(list("abc"), 0, 1, discrete=True)
    problem.set_objective(2 * x * x[[1, 2, 0]] - x)
    return Relaxation(problem, order=2), -1


def free():
    """x⁴ + y⁴ − 4xy is least at x = y = ±1, and (x − t)² is then 0 for t in its box."""
    problem = Problem()
    (x, y), t = problem.add_real(["x", "y"]), problem.add_real(["t"], 0, 2)
    problem.set_objective(x**4 + y**4 - 4 * x * y + (x - t) ** 2)
    return Relaxation(problem), -2


def tamper(identity, rng):
    name = rng.choice([field.name for field in fields(Identity)])
    value = getattr(identity, name)
    terms = terms_of(value) if isinstance(value, Polynomials) else None
    part = rng.choice(["coefficients", "monomials"])
    array = (getattr(terms, part) if terms else value).copy()
    if array.size == 0:
        return identity
    flat, places = array.reshape(-1), rng.integers(array.size, size=rng.choice([1, 2, 20]))
    if array.dtype.kind == "i":
        flat[places] += rng.integers(-4, 5, len(places), array.dtype)
    else:
        size = 10.0 ** rng.choice([-12, -7, -3, -1, 0, 2, 200])
        flat[places] = flat[places] * rng.choice([1, 1, 0, -1]) + size * rng.normal(
            size=len(places)
        )
    return replace(
        identity, **{name: Polynomials(terms._replace(**{part: array})) if terms else array}
    )


@pytest.mark.filterwarnings("ignore:invalid value")  # an infinite bound times 0
@pytest.mark.parametrize("make", [chain, phases, triangle, free])
def test_changed_numbers_never_prove_a_false_bound(make, tmp_path):
    relaxation, optimum = make()
    problem, certificate = relaxation.problem, relaxation.solve().certificate()
    assert optimum - 1e-4 < certificate.bound <= optimum
    rng, path, bounds = np.random.default_rng(0), tmp_path / "proof", []
    for _ in range(250):
        identity = tamper(certificate._identity, rng)
        # The lowest claim lets every bound through, so that it can be seen.
        header = {"bound": -1e308, "subject": "", "details": {}}
        path.write_bytes(storage.encode(header, identity))
        with suppress(InputError):
            loaded = Certificate.load(path)
            bounds.append(loaded.check(problem).lower_bound)
            assert not replace(loaded, bound=math.inf).check(problem).valid
    accepted = [bound for bound in bounds if bound is not None]
    assert max(accepted) <= optimum
    assert 30 < len(accepted) < len(bounds)
    assert len(set(accepted)) > 1


def test_narrowed_bounds_in_a_certificate_are_not_believed():
    wide, narrow = Problem(), Problem()
    wide.set_objective(wide.add_real(["x"], -1, 1))
    narrow.set_objective(narrow.add_real(["x"], 0.5, 1))
    certificate = Relaxation(narrow).solve().certificate()
    assert certificate.bound > 0.49
    assert replace(certificate, bound=-1e9).check(wide).lower_bound <= -1


def test_a_coefficients_error_is_charged():
    problem = Problem()
    problem.set_objective(problem.add_real(["x"], 1, 2) * Polynomials.constants(1, error=0.01))
    assert 0.97 < Relaxation(problem).solve().certificate().bound <= 0.99


def test_unbounded_variables_with_no_room_have_no_certificate():
    """x² + 2xy + y² has one Gram matrix, and that is singular."""
    problem = Problem()
    problem.set_objective(problem.add_real(["x", "y"]).sum() ** 2)
    solution = Relaxation(problem).solve()
    assert solution.bound == pytest.approx(0, abs=1e-6)
    assert solution.certificate() is None


def test_a_certificate_does_not_cover_a_slightly_unbounded_problem():
    bounded, unbounded = Problem(), Problem()
    for problem, factor in ((bounded, 1e-9), (unbounded, -1e-9)):
        x, y = problem.add_real(["x", "y"])
        problem.set_objective(x * x + factor * y * y)
    certificate = replace(Relaxation(bounded).solve().certificate(), bound=-1e300)
    assert certificate.check(bounded).valid
    assert not certificate.check(unbounded).valid


def resealed(data):
    return data[:-32] + hashlib.sha256(data[:-32]).digest()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: b"", "not a popsparse certificate"),
        (lambda data: data[:30], "cut short"),
        (lambda data: data[:-1], "cut short"),
        (lambda data: data + b"\0", "cut short or damaged"),
        (lambda data: data.replace(b"certificate 1", b"certificate 3"), "format version 3"),
        (lambda data: resealed(data.replace(b'{"bound"', b'["bound"')), "header is malformed"),
        (lambda data: resealed(data.replace(b'"subject"', b'"object"')), "header is malformed"),
        (lambda data: resealed(data.replace(b'ths": [', b'ths": [99999999999')), "lengths"),
        (lambda data: resealed(data[:-40] + b"\xff" * 40), "NaN or infinite"),
    ],
)
def test_a_damaged_file_is_refused_by_name(damage, message, tmp_path):
    path = tmp_path / "proof"
    chain()[0].solve().certificate().save(path)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=f"proof: .*{message}"):
        Certificate.load(path)


def test_an_oversized_file_is_refused_unread(tmp_path, monkeypatch):
    chain()[0].solve().certificate().save(tmp_path / "proof")
    monkeypatch.setattr(storage, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        Certificate.load(tmp_path / "proof")
