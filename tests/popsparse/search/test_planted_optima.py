import pytest
from planted import Planted


@pytest.mark.parametrize("seed", [*range(24), 972, 1020])
def test_no_bound_is_false_no_point_infeasible_and_no_optimum_off(seed, tmp_path):
    Planted(seed).check(tmp_path, time_limit=2)
