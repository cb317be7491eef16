import numpy as np
import pytest
from scipy import stats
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

# The independent simulation has an exact inertia and field, and no bias.
IDEAL = dict.fromkeys(
    ("inertia_error", "inertia_sigma", "bias_sigma", "bias_walk", "field_sigma"), 0
)


def medians(runs, **params):
    params = IDEAL | {"random_torques": False} | params
    found = [ib.run("attitude_ekf", seed=1 + k, params=params).estimates for k in range(runs)]
    return {name: np.median([each[name].value for each in found]) for name in found[0]}


def assert_honest(results):
    """One run's mean NEES counts as one sample of three axes, which is the least it can be."""
    runs = len(results)
    low, high = stats.chi2.ppf([5e-4, 1 - 5e-4], 3 * runs) / runs
    assert low < np.mean([r.estimates["attitude_nees"].value for r in results]) < high
    for name in "ratio_y", "ratio_z", "bias_x":
        squares = sum((r.estimates[name].error / r.estimates[name].sigma) ** 2 for r in results)
        assert 5e-4 < stats.chi2.cdf(squares, runs) < 1 - 5e-4
    assert not any(r.notices for r in results)


@pytest.mark.parametrize(("use_efield", "most"), [(True, 0.2), (False, 2)])
def test_case_2_with_one_percent_of_inertia_error(use_efield, most):
    params = {"inertia_error": 0.01, "use_efield": use_efield}
    results = [ib.run("attitude_ekf", seed=seed, params=params) for seed in range(5)]
    assert max(r.estimates["attitude_rms"].value for r in results) < most
    assert max(r.estimates["ratio_y"].sigma for r in results) < 0.01 / 50
    assert_honest(results)


@pytest.mark.study
@pytest.mark.parametrize(("case", "use_efield"), [key for key in GATES if key != (1, False)])
def test_each_case_is_honest(case, use_efield):
    params = {"case": case, "use_efield": use_efield}
    assert_honest([ib.run("attitude_ekf", seed=seed, params=params) for seed in range(10)])


def test_a_filter_that_trusts_a_wrong_inertia_is_not_silent():
    params = {"inertia_sigma": 1e-9, "use_efield": False}
    result = ib.run("attitude_ekf", params=params)
    assert result.estimates["attitude_nees"].value > 100
    assert "far above" in result.notices[0] and "outside its bounds" in result.notices[1]


@pytest.mark.study
def test_a_rate_from_the_field_corrupts_the_filter_and_a_gyroscope_does_not():
    bad, good = (ib.run("attitude_derived_rate", params={"derived": d}) for d in (True, False))
    assert bad.estimates["attitude_rms"].value > 5 * good.estimates["attitude_rms"].value
    assert bad.notices and not good.notices
    # It is the part of the rate that is normal to B.
    b = Rotation.from_quat(bad["true_attitude"].values).inv().apply(np.array(bad["field"]))
    b /= np.linalg.norm(b, axis=1, keepdims=True)
    normal = np.cross(b, np.cross(bad["true_rate"].values, b))
    assert np.sqrt(np.nanmean((bad["measured_rate"].values - normal) ** 2)) < 0.01


@pytest.mark.study
@pytest.mark.parametrize(("case", "use_efield"), GATES)
def test_the_acceptance_figures(case, use_efield):
    published, three_sigma, rms = GATES[case, use_efield]
    found = medians(10, case=case, use_efield=use_efield)
    assert found["attitude_three_sigma"] < published
    if rms:
        assert found["attitude_rms"] < found["attitude_three_sigma"]
        assert found["attitude_three_sigma"] == pytest.approx(three_sigma, rel=0.25)
        assert found["attitude_nis"] == pytest.approx(6 if use_efield else 3, rel=0.05)
        assert found["attitude_rms"] < rms
        assert 1 < found["attitude_nees"] < 4


@pytest.mark.study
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
