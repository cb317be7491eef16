"""Optima that have a closed form."""

import json

import numpy as np
import pytest
from scipy.optimize import brentq

import ironbird as ib
from support import cli, fault_of, write_model

CAN = """
period: 1 s
duration: 1 s
params: {r: 2 cm, h: 0.5 m}
blocks:
  area: {type: expression, expr: "2*pi * ${r} * (${r} + ${h}) if ${h} < 0.7 else inf", unit: m**2}
  volume: {type: expression, expr: "pi * ${r}**2 * ${h}", unit: m**3}
estimates: {area: {value: area}, volume: {value: volume}}
studies:
  can: {type: optimize, vary: {r: [1 mm, 1 m], h: [0, 2]}, minimize: area, subject_to: volume > 1 L}
"""
LOOP = """
period: 10 ms
duration: 100 day
params: {k: 1}
blocks:
  hiss: {type: white_noise, asd: 1e-3}
  error: {type: subtract}
  gain: {type: gain, k: "${k}"}
  plant: {type: transfer_function, num: [0, 0.01], den: [1, -1]}
  late: {type: delay, time: 0.1 s}
wires: [hiss -> error -> gain -> plant -> late -> error.b]
analysis:
  margin: {type: loop_margins, at: error}
  noise: {type: band_noise, at: error, band: [0.01 Hz, 0.1 Hz]}
"""
SHRINK = """
period: 1 s
duration: 1 s
params: {k: 1}
blocks:
  truth: {type: white_noise, sigma: 1}
  noise: {type: white_noise, sigma: 2}
  seen: {type: add}
  guess: {type: gain, k: "${k}"}
wires: [truth -> seen -> guess, noise -> seen]
estimates: {x: {value: guess, truth: truth}}
"""


def test_the_cheapest_can_is_as_high_as_it_is_wide_though_some_runs_fail(tmp_path):
    model, files = write_model(tmp_path, CAN), ["--checkpoint", tmp_path / "ck"]
    said = json.loads(cli("optimize", model, "--study", "can", "--json", *files).out)
    radius = (1e-3 / (2 * np.pi)) ** (1 / 3)
    assert said["params"]["r"]["value"] == pytest.approx(100 * radius, rel=1e-3)
    assert said["params"]["h"]["value"] == pytest.approx(2 * radius, rel=2e-3)
    assert said["converged"] and said["runs_failed"] and said["figures"]["volume"]["result"] >= 1e-3
    again = cli("optimize", model, "--study", "can", "-o", tmp_path / "can.nc", *files)
    assert again.out.splitlines()[-1] == said["set"] and ", 0 runs" in again.out
    assert cli("report", tmp_path / "can.nc", "-o", tmp_path / "can.html").status == 0
    assert "subject to volume &gt; 1 L" in (tmp_path / "can.html").read_text("utf-8")


def test_the_quietest_loop_has_just_the_margin_asked_for_and_needs_no_long_run(tmp_path):
    model = write_model(tmp_path, LOOP)
    found = ib.optimize(model, {"k": (0.1, 100)}, minimize="noise", subject_to=["margin > 45"])
    # The integrator lags by 90 degrees and half a sample, and the delay by ten samples.
    angle = brentq(lambda angle: 90 - np.degrees(10.5 * angle) - 45, 0, 1)
    assert found["value"].item() == pytest.approx(2 * np.sin(angle / 2) / 0.01, rel=1e-4)
    assert found["result"].sel(figure="margin") >= 45 and found.attrs["converged"]


def test_a_monte_carlo_figure_is_taken_on_the_same_seeds(tmp_path):
    model = write_model(tmp_path, SHRINK)
    runs = ib.montecarlo(model, 6, workers=1).sel(estimate="x")
    seen, truth = runs["value"].values, (runs["value"] - runs["error"]).values
    found = ib.optimize(model, ["k"], minimize="x.rms", runs=6, workers=1)
    assert found["value"].item() == pytest.approx(seen @ truth / (seen @ seen), abs=1e-4)


def test_a_constraint_that_cannot_be_met_is_said(tmp_path):
    model = write_model(tmp_path, CAN)
    with pytest.warns(RuntimeWarning, match="no point was found that meets volume > 1 m"):
        found = ib.optimize(
            model, {"r": (0, "5 cm")}, minimize="area", subject_to="volume > 1 m**3"
        )
    assert not found.attrs["feasible"] and found["at_bound"].item() == "upper"


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"minimize": "aera"}, "Did you mean 'area'?"),
        ({"minimize": "area.rms"}, "Give runs"),
        ({"maximize": "area", "subject_to": "volume = 1"}, "cannot read"),
        ({"minimize": "area", "subject_to": "volume > 1 V"}, "V"),
        ({}, "either minimize or maximize"),
    ],
)
def test_faults_are_named(tmp_path, settings, said):
    assert said in fault_of(ib.optimize, write_model(tmp_path, CAN), ["r"], **settings)
