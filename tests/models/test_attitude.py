import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import ironbird as ib
from support import fault_of

# Case and probes: the thesis's 3 sigma, that of an independent simulation, and the most rms error.
GATES = {
    (1, False): (40, None, None),
    (1, True): (34, 0.28, 0.15),
    (2, False): (34, 1.50, 0.6),
    (2, True): (6, 0.21, 0.1),
    (3, False): (0.5, 0.25, 0.15),
    (3, True): (0.5, 0.125, 0.06),
    (4, False): (4, 0.47, 0.3),
    (4, True): (4, 0.117, 0.06),
}


def medians(runs, **params):
    found = [ib.run("attitude_ekf", seed=1 + k, params=params).estimates for k in range(runs)]
    return {name: np.median([each[name].value for each in found]) for name in found[0]}


@pytest.mark.parametrize("runs", [1, pytest.param(10, marks=pytest.mark.study)])
@pytest.mark.parametrize(("case", "use_efield"), GATES)
def test_the_acceptance_figures(case, use_efield, runs):
    published, three_sigma, rms = GATES[case, use_efield]
    found = medians(runs, case=case, use_efield=use_efield)
    assert found["attitude_three_sigma"] < published
    if rms:
        assert found["attitude_rms"] < found["attitude_three_sigma"]
        assert found["attitude_three_sigma"] == pytest.approx(three_sigma, rel=0.25)
        assert found["attitude_nis"] == pytest.approx(6 if use_efield else 3, rel=0.05)
    if rms and runs >= 10:  # these gates are on medians: one run holds few independent errors
        assert found["attitude_rms"] < rms
        assert 1 < found["attitude_nees"] < 4


@pytest.mark.parametrize(
    ("params", "name", "expected"),
    [
        ({"degree": 1, "use_efield": False}, "three_sigma", 1.35),
        ({"sample_period": "1 s", "use_efield": False}, "three_sigma", 0.51),
        ({"sample_period": "1 s"}, "three_sigma", 0.31),
        ({"ambient": [0, 0.01, 0]}, "rms", 1.8),
    ],
)
def test_variants_of_case_3(params, name, expected):
    assert medians(1, case=3, **params)[f"attitude_{name}"] == pytest.approx(expected, rel=0.1)


def test_the_recorded_error_is_the_total_angle():
    result = ib.run("attitude_ekf", duration="30 s", params={"case": 4, "use_efield": "false"})
    ours, true = (Rotation.from_quat(result[name].values) for name in ("attitude", "true_attitude"))
    assert result["attitude_error"].units == "deg"
    np.testing.assert_allclose(
        result["attitude_error"], np.degrees((ours.inv() * true).magnitude())
    )


def test_there_are_four_cases():
    assert "1, 2, 3, 4" in fault_of(ib.load, "attitude_ekf", params={"case": 5})
