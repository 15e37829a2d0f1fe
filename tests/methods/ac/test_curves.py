"""The AC method takes whatever curves and caps the Program holds."""

import numpy as np
import pytest

import sdpdispatch as sd
from tests.network import peer


def with_units(tmp_path, table):
    (tmp_path / "units.csv").write_text(table)
    return sd.load(peer.VALLEY, units=tmp_path / "units.csv")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["moment", "ipm"])
def test_cubic_costs_equal_pypowers(tmp_path, method):
    data = peer.matrices(peer.VALLEY)
    cubic = [4e-5, 3e-4, -5e-5, 2e-4]
    data["gencost"] = np.insert(data["gencost"], 4, cubic, axis=1)
    data["gencost"][:, 3] = 4
    reference = peer.run("runopf", data)
    result = sd.solve(sd.load(peer.write(data, tmp_path / "cubic.m")), method=method)
    assert result.cost == pytest.approx(reference["f"], rel=1e-7)
    assert result.bus_prices == pytest.approx(reference["bus"][:, 13], rel=1e-4)
    if method == "moment":
        assert result.status == "optimal"
        assert result.lower_bound <= reference["f"] * (1 + 1e-9)


def test_a_caps_price_is_what_a_looser_cap_saves():
    case = sd.load(peer.VALLEY, units=peer.VALLEY_UNITS)
    tighter, capped, looser = (sd.solve(case, max_emission=cap, method="ipm") for cap in (229.99, 230, 230.01))
    assert capped.emission_prices == {"emission": pytest.approx((tighter.cost - looser.cost) / 0.02, rel=1e-4)}


def test_a_units_own_cap_limits_its_output(tmp_path):
    """0.5 P + 0.005 P^2 reaches 100 at P = 100, which is less than the unit gives without the cap."""
    case = with_units(tmp_path, "bus,emis_lin,emis_quad,emis_max\n10,0.5,0.005,100\n30,1,0,\n30,1,0,\n60,1,0,\n")
    result = sd.solve(case)
    assert result.status == "optimal"
    assert 100 - 1e-6 < result.dispatch[0] <= 100


def test_two_pollutants_are_capped_at_once_and_their_prices_give_the_same_dispatch(tmp_path):
    case = with_units(
        tmp_path,
        "bus,nox_lin,nox_quad,nox_exp_amp,nox_exp_rate,so2_lin,so2_cubic,so2_exp_amp,so2_exp_rate\n"
        "10,0.31,0.0042,0.9,0.012,0.2,1e-6,0.1,0.01\n"
        "30,0.12,0.0031,0.3,0.02,0.9,2e-5,0.1,0.02\n"
        "30,0.15,0.0046,0.2,0.03,0.1,1e-6,0,0\n"
        "60,0.22,0.0065,0.1,0.04,0.3,1e-6,0,0\n",
    )
    charges = {"nox": 3, "so2": 2}
    priced = sd.solve(case, emission_price=charges)
    capped = sd.solve(case, max_emission=priced.emissions)
    assert (priced.status, capped.status) == ("optimal", "optimal")
    assert capped.emission_prices == pytest.approx(charges, rel=1e-3)
    assert capped.dispatch == pytest.approx(priced.dispatch, abs=1e-3)
