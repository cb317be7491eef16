import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import ironbird as ib
from support import ROOT, shared_data


@pytest.fixture(scope="module")
def result():
    shared_data("suchai3")
    return ib.run(ROOT / "examples" / "suchai3.yaml")


def test_the_calibration_matches_the_teams_misfit(result):
    assert result.estimates["ground_raw_misfit"].value == pytest.approx(741, abs=1)
    assert result.estimates["ground_misfit"].value <= 19.5
    assert result.estimates["ground_misfit"].unit == "mG"
    team = json.loads(shared_data("suchai3/calibration_gyros-S3-240823.json").read_text())
    scale = np.eye(3) + np.array(team["D"])[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]]
    theirs = np.linalg.norm(result["magnetometer"].values @ scale - team["bias"], axis=1)
    misfit = np.sqrt(np.nanmean((theirs - np.linalg.norm(result["field"], axis=1)) ** 2))
    assert misfit == pytest.approx(19.3, abs=0.2)
    assert_allclose(result.analysis["ground"]["offset"], -np.array(team["bias"]), atol=misfit)


def test_the_filter_uses_every_sample_and_follows_the_gyroscopes(result):
    span = {"time": slice(37652, None)}
    measured = result["gyro"].sel(span)
    assert (result.analysis["ground_nis"].sel(span).notnull() == measured[:, 0].notnull()).all()
    rate = np.degrees(result.analysis["ground_rate"].sel(span).values)
    speeds = np.linalg.norm(rate, axis=1), np.linalg.norm(measured, axis=1)
    assert np.nanmedian(speeds[0] / speeds[1]) == pytest.approx(1, abs=0.02)


def test_it_predicts_a_sample_better_than_the_gyroscopes_turn_the_last(result):
    span = {"time": slice(37712, None)}
    b, w = result.analysis["ground"]["calibrated"].sel(span).values, result["gyro"].sel(span).values
    pairs = np.flatnonzero(~np.isnan(b[1:, 0] + b[:-1, 0]))
    turned = Rotation.from_rotvec(-w[pairs], degrees=True).apply(b[pairs])
    simple = np.sqrt(np.mean(np.sum((b[pairs + 1] - turned) ** 2, axis=1))) / 10
    assert simple == pytest.approx(3.77, abs=0.02)
    assert result.estimates["ground_residual_rms"].value < simple
    sigma = np.degrees(np.linalg.norm(result.analysis["ground_sigma"].sel(span), axis=1))
    assert result.estimates["attitude_sigma_rms"].value == pytest.approx(np.mean(sigma**2) ** 0.5)
