"""The bundled models of the polhode."""

import json

import pytest

import ironbird as ib
from support import cli


def test_a_year_of_periods_gives_the_three_estimates():
    found = json.loads(cli("run", "polhode", "--json", "--no-compile").out)["estimates"]
    truths = {"q2": 0.303, "asymptotic_period": 0.867, "dissipation_time": 31.9}
    assert {name: part["truth"] for name, part in found.items()} == pytest.approx(truths)
    for part in found.values():
        assert abs(part["value"] - part["truth"]) < 3 * part["sigma"] < 0.02 * part["truth"]


@pytest.mark.parametrize("gyro", [2, 3, 4])
def test_the_periods_determine_q2_except_for_gyro_3(gyro):
    result = ib.run("polhode", params={"gyro": gyro}, compiled=False)
    assert abs(result.estimates["q2"].error) < 3 * result.estimates["q2"].sigma
    assert bool(result.analysis["q2_fit"]["q2_determined"]) == (gyro != 3)
    assert any("do not determine Q^2" in text for text in result.notices) == (gyro == 3)


def test_the_position_signal_gives_q2_and_the_unbalance():
    found = ib.run("gpb_unbalance", duration="8 h", compiled=False).estimates
    assert list(found) == ["fit_q2", "fit_d1", "fit_d2", "fit_d3"]
    for estimate in found.values():
        assert abs(estimate.error) < 3 * estimate.sigma < 0.3 * estimate.truth


def test_the_fit_gets_a_measured_spin():
    spin = ib.run("polhode", duration="60 day", compiled=False)["spin_rate"]
    assert float(spin.diff("time").std()) == pytest.approx(2**0.5 * 1e-6, rel=0.35)
