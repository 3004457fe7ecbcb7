import json

import pytest
import sympy as sp

import popsparse

x, y, z = sp.symbols("x y z")
u = sp.Symbol("u", complex=True)


@pytest.mark.parametrize(
    ("objective", "constraints", "options"),
    [
        (x**4 - 3 * x * y + y**4 + y, [], {}),
        (x * y + y * z, [z**2 <= 1, sp.Eq(x**2 + y**2, 1)], {"sparsity": [[x, y], [y, z]]}),
        (((x - 500) / 64) ** 4 - x / 64, [], {}),
        (x**3 - x * y, [x + y <= 7], {"bounds": (3, 4)}),
        (x * y, [sp.Matrix([[1 - 4 * x * y, x], [x, 4 - x**2 - y**2]])], {}),
        (sp.re(u**2) + sp.im(u), [sp.Matrix([[1, u], [sp.conjugate(u), 1]])], {}),
    ],
)
def test_the_decomposition_is_the_objective_less_the_bound(objective, constraints, options):
    result = popsparse.minimize(objective, constraints, **options)
    rest = objective - result.lower_bound - result.sos_decomposition()
    for step in (0.3, -0.7):
        point = {s: value + step for s, value in result.minimizers[0].items()}
        assert abs(complex(rest.subs(point))) < 1e-5


def test_multipliers_belong_to_the_constraints_as_stated():
    result = popsparse.maximize(x + y, [sp.Eq(4 * x**2 + 4 * y**2, 8)], order=1)
    assert float(result.multipliers()[4 * x**2 + 4 * y**2 - 8]) == pytest.approx(-1 / 8, abs=1e-5)


def test_a_result_prints_and_is_json():
    name = sp.Symbol("<b>")
    result = popsparse.maximize(2 * name - name**2, bounds=(0, 3))
    assert "maximizer    <b> = 1\n" in repr(result)
    assert "upper bound  1" in repr(result)
    assert "&lt;b&gt; = 1" in result._repr_html_()
    report = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert report["groups"] == {"count": 1, "max_size": 1}
    assert report["minimizers"] == [{"<b>": pytest.approx(1)}]


def test_no_bound_has_no_decomposition():
    with pytest.raises(popsparse.InputError, match="no_bound"):
        popsparse.minimize(x**3).multipliers()


def test_a_certificate_holds_for_its_own_problem_only():
    disc = [x**2 + y**2 <= 1]
    result = popsparse.maximize(x * y, disc)
    verdict = popsparse.verify(result.certificate, x * y, disc)
    assert (verdict.valid, verdict.upper_bound) == (True, result.upper_bound)
    assert not popsparse.verify(result.certificate, x * y, [x**2 + y**2 <= 2]).valid


def test_forged_certificates_of_infeasibility_are_rejected():
    constraints = [x + y >= 1, x + y <= 2]
    subject = popsparse.minimize(x, constraints, bounds=(0, 5)).certificate.subject
    for weights in (None, [1.0] * 6, [0, 0, 0, 0, -1.0, -1.0], "1", [float("nan")] * 6):
        forged = popsparse.Certificate(float("inf"), subject, {"weights": weights}, None)
        assert not popsparse.verify(forged, x, constraints, bounds=(0, 5)).valid


def test_a_forged_cutoff_caps_the_bound():
    own = popsparse.minimize(x**2, bounds=(1, 2)).certificate
    for cutoff in (-5.0, 0.5, float("nan"), "1"):
        for bound in (1.5, float("inf")):
            forged = popsparse.Certificate(bound, own.subject, {"cutoff": cutoff}, own._identity)
            assert not popsparse.verify(forged, x**2, bounds=(1, 2)).valid
