import re

import numpy as np
import pytest

import ironbird as ib
from ironbird.analysis.fields import error_size, motional_covariance
from support import ROOT


@pytest.fixture(scope="module")
def result():
    return ib.run("efield_errors")


def test_the_fields_along_the_orbit(result):
    field, motional = (np.linalg.norm(result[name], axis=1) for name in ("field", "motional"))
    assert (field.min(), field.max()) == pytest.approx((18700, 32500), abs=50)
    figures = motional.min(), motional.mean(), motional.max()
    assert figures == pytest.approx((0.132, 0.179, 0.230), abs=5e-4)


@pytest.mark.parametrize(
    ("degrees", "expected"), [(0.2, (0.53, 0.39, 0.658, 0.89)), (1, (2.66, 1.94, 3.29, 4.48))]
)
def test_field_error_against_attitude_error(degrees, expected):
    found = ib.run("efield_errors", params={"attitude_sigma": f"{degrees} deg"}).estimates
    names = "attitude_mean", "attitude_std", "attitude_rms", "attitude_modelled_b_rms"
    assert [found[name].value for name in names] == pytest.approx(expected, rel=0.02)


def test_each_source_against_its_closed_form(result):
    total = result["motional"].values + 5.7735e-3
    along = np.sqrt(np.mean(total[:, 2] ** 2))
    expected = {
        "plasma_potential": 1e-3,
        "work_function": 5e-4,
        "boom_length": 1e-4 * along,
        "boom_deflection": 1e-3 * np.sqrt(np.mean((total[:, 0] + total[:, 1]) ** 2)),
    }
    for name, rms in expected.items():
        assert result.estimates[f"{name}_rms"].value == pytest.approx(1e3 * rms, rel=1e-3)
    # The speed through the plasma is 6 % below the 7500 m/s of the reference values.
    assert result.estimates["temperature_rms"].value == pytest.approx(1.009, rel=0.02)
    assert result.estimates["loading_rms"].value == pytest.approx(5.9 * 1.06 * along, rel=0.01)
    spread = motional_covariance([0, 0, 0], 1e-9 * result["field"].values, 0.1**2, 0)
    rms = np.sqrt(np.einsum("tii->t", spread).mean())
    assert float(error_size(result["velocity"], unit="V/m")["rms"]) == pytest.approx(rms, rel=0.01)


def test_the_manuals_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "efield.md").read_text("utf-8")
    model, script = (
        re.search(rf"```{kind}\n(.*?)```", page, re.S)[1] for kind in ("yaml", "python")
    )
    (tmp_path / "tumble.yaml").write_text(model, "utf-8")
    exec(script, scope := {})
    found = scope["found"]
    assert abs(found["offset"][0] + 2000) < 4 * found["offset_sigma"][0] < 400
