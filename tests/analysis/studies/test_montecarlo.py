import json
import os
import shlex
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from threadpoolctl import threadpool_limits

import ironbird as ib
from support import cli, fault_of, write_model


def test_a_linear_model_has_its_analytic_errors(linear):
    study = ib.montecarlo(linear, 100, workers=1)
    level, raw = study.sel(estimate="level"), study.sel(estimate="raw")
    assert level.rms_low < np.sqrt(5) < level.rms_high and level.bias_low < 0 < level.bias_high
    assert level.nees == pytest.approx(float(np.mean((level.error / level.run_sigma) ** 2)))
    assert (level.verdict, raw.verdict) == ("consistent", "unknown")
    assert raw["std"] == pytest.approx(2e-3, rel=4 / np.sqrt(200)) and np.isnan(raw.rms)
    assert study.unit.values.tolist() == ["mV", "V"]
    assert (study.attrs["seed"], study.attrs["model"]) == (3, linear.to_yaml())


def test_the_command_prints_json_and_each_run_can_be_repeated(linear, tmp_path):
    linear.save(model := tmp_path / "m.yaml")
    done = cli(
        *("montecarlo", model, "--runs", 3, "--workers", 1, "--json", "-o", tmp_path / "s.nc"),
        *("--seed", 2**63 - 1, "--duration", "5 s", "--set", "offset=1 V"),
        *("--draw", "noise=log_uniform(1 mV, 1 V)", "--draw", "k=choice(1, 2.5)"),
    )
    printed, stored = json.loads(done.out), ib.open_study(tmp_path / "s.nc")
    level = stored.sel(estimate="level")
    for key in ("rms", "bias", "sigma", "nees"):
        assert printed["estimates"]["level"][key] == level[key]
    assert stored.attrs["seed"] == 2**63 - 1 and stored.noise.attrs["units"] == "mV"
    for run, arguments in enumerate(printed["arguments"]):
        alone = json.loads(cli("run", model, "--json", *shlex.split(arguments)).out)
        assert alone["estimates"]["level"]["value"] == level.value[run]


def test_a_sweep_uses_common_random_numbers(linear, tmp_path):
    grid = {"k": [1, 3], "offset": ["0 mV", "1 V"]}
    study = ib.sweep(linear, grid, runs=3, workers=1, output=tmp_path / "s.nc")
    assert study.value.dims == ("estimate", "k", "offset", "run")
    level, raw = study.value.sel(estimate="level"), study.value.sel(estimate="raw")
    np.testing.assert_allclose(level.sel(offset=1000) - level.sel(offset=0), 1000)
    np.testing.assert_allclose(raw.sel(k=3), 3 * raw.sel(k=1))
    xr.testing.assert_identical(ib.open_study(tmp_path / "s.nc"), study)


def test_the_sweep_command_takes_points_and_grids(linear, tmp_path):
    linear.save(model := tmp_path / "m.yaml")
    command = ["sweep", model, "--runs", 1, "--workers", 1, "--grid", "k=linspace(1, 2, 2)"]
    command += ["--point", "noise=0 V, offset=1 V", "--point", "noise=2 mV"]
    points = json.loads(cli(*command, "--json").out)["points"]
    assert [point["params"] for point in points][1:3] == [
        {"noise": 0, "offset": 1, "k": 2},
        {"noise": 0.002, "offset": 0, "k": 1},
    ]
    assert points[0]["estimates"]["level"]["bias"] == pytest.approx(1000, abs=5)
    assert "0.002 V" in cli(*command).out


def test_declared_studies_run_by_name(linear, tmp_path):
    draw = {"k": {"normal": ["${k}", 0.1]}}
    linear.study("spread", ib.analysis.MonteCarlo(runs=4, seed=2**62 + 1, draw=draw))
    linear.save(model := tmp_path / "m.yaml")
    named = ib.montecarlo(model, study="spread", workers=1)
    given = ib.montecarlo(linear, 4, seed=2**62 + 1, draw={"k": "normal(2, 0.1)"}, workers=1)
    xr.testing.assert_equal(named, given)
    assert ib.montecarlo(model, 2, study="spread", workers=1).sizes["run"] == 2
    assert "is a montecarlo" in fault_of(ib.sweep, model, study="spread")
    assert "Did you mean 'spread'" in fault_of(ib.montecarlo, model, study="spred")


def test_a_bad_study_is_found_with_its_line(tmp_path):
    body = """
        params: {level: 1}
        blocks: {c: {type: constant, value: "${level}", period: 1 s}}
        studies:
          s: {type: sweep, grid: {levle: [1, 2]}}
    """
    text = fault_of(ib.load, write_model(tmp_path, body))
    assert "model.yaml:7: study 's': grid" in text and "Did you mean 'level'" in text


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"runs": 0}, "at least 1"),
        ({"runs": [1, 2]}, "one number"),
        ({"workers": 0}, "at least 1"),
        ({"seed": -1}, "is no seed"),
        ({"confidence": 99}, "below 1"),
        ({"grid": None}, "varies nothing"),
        ({"grid": {"k": [1, 1]}}, "listed twice"),
        ({"grid": {"noise": ["1 s", "2 s"]}}, "cannot be converted"),
        ({"draw": {"k": "normal(1, 1)"}}, "varied in two ways"),
        ({"points": {"noise": 1}}, "must be a list"),
        ({"output": "study.csv"}, "End it in .nc"),
        ({"output": "a.nc", "checkpoint": "a.nc"}, "Choose another name"),
        ({"client": 5}, "distributed.Client"),
    ],
)
def test_bad_settings(linear, settings, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert words in fault_of(ib.sweep, linear, **{"grid": {"k": [1, 2]}} | settings)


def test_a_model_needs_estimates():
    graph = ib.Graph(period=1, duration=1)
    graph.add("c", "constant", value=1)
    assert "no estimates" in fault_of(ib.montecarlo, graph)


def test_failed_runs_are_reported_and_lose_no_others(linear, tmp_path):
    draw = {"noise": "choice(1 mV, -1 mV)", "k": "choice(1, 1e308)"}
    linear.update("b", sigma="1 MV")
    with pytest.warns(RuntimeWarning, match="runs failed; the first has seed"):
        study = ib.montecarlo(linear, 16, draw=draw, workers=1)
    is_sound = (study.noise > 0) & (study.k == 1)
    assert ((study.status == "complete") == is_sound).all()
    assert (study["count"] == is_sound.sum()).all() and np.isfinite(study.rms[0])
    messages = " ".join(study.failure.values)
    assert "out of range" in messages and "not finite" in messages
    linear.save(model := tmp_path / "m.yaml")
    done = cli("montecarlo", model, "--runs", 16, "--workers", 1, "--draw", f"k={draw['k']}")
    assert done.status == 1 and "level" in done.out
    assert f"--seed {study.seed[study.k > 1][0].item()}" in done.err
    with pytest.raises(ib.RunError, match="every run failed"):
        ib.montecarlo(linear, 2, params={"k": 1e308}, workers=1)


class _Mean(ib.Step):
    signal: ib.Recorded = ib.param()

    def run(self, signals):
        values = signals[self.signal].values
        return {"": ib.Estimate(values.mean(), 1 / np.sqrt(len(values)), 0, "mV")}


def test_analysis_steps_give_estimates(linear):
    linear.record(noise="a")
    linear.analyse("mean", _Mean(signal="noise"))
    study = ib.montecarlo(linear, 2, workers=1).sel(estimate="mean", run=1)
    assert study.value == ib.run(linear, seed=int(study.seed)).estimates["mean"].value
    assert ib.budget(linear, 2, workers=1).share.sel(estimate="mean", source="b") == 0


class _LongSum(ib.Step):
    signal: ib.Recorded = ib.param()

    def run(self, signals):
        values = np.random.default_rng(1).normal(size=(2, 10**6))
        return {"": ib.Estimate(values[0] @ values[1])}


def test_a_run_repeats_alone_though_linear_algebra_has_threads(linear):
    linear.record(noise="a")
    linear.analyse("sum", _LongSum(signal="noise"))
    with threadpool_limits(2):
        study = ib.montecarlo(linear, 1, workers=1).sel(estimate="sum", run=0)
        assert study.value == ib.run(linear, seed=int(study.seed)).estimates["sum"].value


class _AsksTheSystem(ib.Source):
    def step(self):
        self.out = float(os.getpid() > 0)


def test_a_kernel_that_cannot_compile_is_a_fault_of_the_model(linear):
    linear.wire(linear.add("odd", _AsksTheSystem(unit="mV")), "total")
    message = fault_of(ib.montecarlo, linear, 3, workers=1)
    assert "numba cannot compile _AsksTheSystem.step" in message


def test_recorded_signals_are_not_held(linear):
    linear.record(**{f"copy{number}": "a" for number in range(20)})
    ib.montecarlo(linear, 1, workers=1)
    tracemalloc.start()
    ib.montecarlo(linear, 1, duration=2e6, workers=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * 2e6 * 8 / 4


@pytest.mark.study
def test_gpb_is_consistent():
    study = ib.montecarlo("gpb", 100)
    print(study[["rms", "sigma", "nees", "nees_low", "nees_high"]].to_dataframe())
    assert (study["count"] == 100).all()
    table = study[["nees_low", "nees", "nees_high"]].to_dataframe()
    assert ((study.nees_low < study.nees) & (study.nees < study.nees_high)).all(), table
