"""A PyPSA network gives the circuit that its own power flow solves."""

import pytest

import acopf
from popsparse import InputError

pypsa = pytest.importorskip("pypsa")


@pytest.fixture
def network():
    n = pypsa.Network()
    for name, kv in (("a", 110), ("b", 110), ("c", 20), ("d", 20)):
        n.add("Bus", name, v_nom=kv, v_mag_pu_min=0.95, v_mag_pu_max=1.05)
    n.add("Line", "ab", bus0="a", bus1="b", r=2, x=8, b=6e-5, g=1e-6, s_nom=45)
    n.add("Line", "cd", bus0="c", bus1="d", r=0.1, x=0.3, s_nom=40)
    for name, side in (("t1", 0), ("t2", 1)):
        circuit = {"r": 0.004, "x": 0.12, "g": 1e-3, "b": -2e-3, "s_nom": 40, "phase_shift": 1.0}
        n.add("Transformer", name, bus0="b", bus1="c", tap_ratio=1.01, tap_side=side, **circuit)
    n.add("Generator", "cheap", bus="a", p_nom=100, marginal_cost=10, control="Slack")
    n.add(
        "Generator",
        "dear",
        bus="d",
        p_nom=50,
        marginal_cost=30,
        marginal_cost_quadratic=0.1,
        control="PV",
    )
    n.add("Load", "town", bus="c", p_set=70, q_set=15)
    n.add("ShuntImpedance", "bank", bus="c", b=0.01)
    n.add("Link", "hvdc", bus0="a", bus1="d", p_nom=10, efficiency=0.95, marginal_cost=1)
    return n


def test_its_power_flow_confirms_the_dispatch(network, tmp_path):
    network.export_to_netcdf(tmp_path / "grid.nc")
    result = acopf.solve(acopf.read(tmp_path / "grid.nc"), threads=1)
    found = result.dispatch
    assert result.status == "optimal"
    assert acopf.verify(acopf.read(network), result.certificate).valid
    network.generators["p_set"], network.links["p_set"] = found.p_mw[:2], -found.p_mw[2]
    network.buses["v_mag_pu_set"] = found.voltage_pu
    network.pf(x_tol=1e-9)
    cheap, dear = network.generators_t.p.iloc[0]
    assert network.buses_t.v_mag_pu.iloc[0].to_numpy() == pytest.approx(found.voltage_pu)
    assert found.cost == pytest.approx(10 * cheap + 30 * dear + 0.1 * dear**2 + 10)
    assert abs(network.lines_t.p0.iloc[0, 0] + 1j * network.lines_t.q0.iloc[0, 0]) < 45.02


def test_what_is_not_modelled_is_not_claimed(network):
    network.generators["committable"] = True
    result = acopf.solve(acopf.read(network), threads=1)
    assert (result.status, "committable" in result.reason) == ("bound", True)
    network.set_snapshots(range(3))
    with pytest.raises(InputError, match="3 snapshots; choose one"):
        acopf.read(network)
