import pytest
from published_problems import PROBLEMS

import popsparse


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_published_optimum_comes_out_with_no_option(name):
    objective, constraints, bounds, optimum = PROBLEMS[name]
    result = popsparse.minimize(objective, constraints, bounds=bounds)
    assert result.status == "optimal"
    assert result.upper_bound == pytest.approx(optimum, rel=1e-6, abs=1e-6)
    assert result.lower_bound == pytest.approx(optimum, rel=1e-5, abs=1e-4)
    for point in result.minimizers:
        assert float(objective.xreplace(point)) == pytest.approx(optimum, rel=1e-6, abs=1e-5)
