"""Steps that feed each other, and blocks and subgraphs as steps."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import ironbird as ib
from ironbird.analysis import LinearFitStep
from ironbird.blocks import Add, Expression, Gain, Lowpass, Ramp, WhiteNoise
from support import fault_of


class _Gives(ib.Step):
    times: ib.Array = ib.param()

    def run(self, signals):
        values = xr.DataArray(1 + np.arange(len(self.times)), {"time": self.times}, ("time",))
        return {"": xr.Dataset({"count": values})}


@pytest.fixture
def graph():
    graph = ib.Graph(period="0.1 s", duration="3 s", seed=4, params={"k": 3})
    total = graph.add("total", Add())
    graph.wire(graph.add("drift", Ramp(slope="2 mV/s", unit="mV")), total)
    graph.wire(graph.add("noise", WhiteNoise(sigma="1 mV")), total)
    graph.record(volts=total)
    return graph


def run(graph, **options):
    return ib.run(graph, compiled=False, **options)


def test_a_chain_equals_numpy_in_any_order_of_declaration(graph):
    graph.analyse("again", LinearFitStep(signal="smooth"))
    graph.analyse("smooth", Lowpass(order=2, cutoff="1 Hz"), signals={"in": "flat"})
    flat = Expression(expr="u - slope * t", inputs={"u": "V", "slope": "V/s"}, unit="V")
    graph.analyse("flat", flat, signals={"u": "volts", "slope": "line.slope"})
    graph.analyse("line", LinearFitStep(signal="volts"))
    result = ib.run(graph)
    t, volts = result["volts"].time.values, result["volts"].values * 1e-3
    smooth = signal.lfilter(*signal.butter(2, 1, fs=10), volts - np.polyfit(t, volts, 1)[0] * t)
    assert_allclose(result.analysis["smooth_out"], smooth, atol=1e-15)
    assert result.estimates["again_slope"].value == pytest.approx(np.polyfit(t, smooth, 1)[0])


def test_a_subgraph_takes_params_and_gives_the_estimates_of_the_model(graph, tmp_path):
    stage = ib.Graph("stage", params={"k": 1}, inputs=["u"], outputs=["y"])
    stage.wire("u", stage.add("scale", Gain(k="${k}")), "y")
    graph.analyse("late", stage, inherit=["k"], signals={"u": "volts"})
    graph.estimate("last", "late.y", truth="1 V", unit="V")
    graph.save(tmp_path / "saved.yaml")
    files = {"output": tmp_path / "out.nc", "checkpoint": tmp_path / "saved"}
    run(tmp_path / "saved.yaml", params={"k": 5}, **files)
    stored = ib.open_result(files["output"])
    assert_array_equal(stored.analysis["late_y"], 5 * stored["volts"])
    assert stored.estimates["last"].error == pytest.approx(5e-3 * stored["volts"].values[-1] - 1)
    swept = ib.sweep(graph, {"k": [1, 2]}, runs=1, workers=1)["value"].values.ravel()
    assert swept[1] == pytest.approx(2 * swept[0])
    assert ib.Stepper(graph, compiled=False).estimates == {}


@pytest.mark.parametrize(
    ("times", "seen_at", "seen"),
    [
        ([1.0, 2.0], [0, 1, 2], [np.nan, 1, 2]),
        ([0.3, 0.7, 2.2], [0.3, 0.7, 2.2], [1, 2, 3]),
        ([0.25, 1.4], [0.3, 1.4], [1, 2]),
        ([0.0], [0], [1]),
    ],
)
def test_a_finding_plays_at_its_own_times(graph, times, seen_at, seen):
    graph.analyse("given", _Gives(times=times))
    graph.analyse("echo", Gain(k=1), signals={"in": "given.count"})
    echo = run(graph).analysis["echo_out"]
    assert_allclose(echo.time, seen_at)
    assert_array_equal(echo, seen)


def test_noise_in_a_step_is_not_that_of_a_block_of_its_name(graph):
    stage = ib.Graph("stage", inputs=["u"], outputs=["y"])
    stage.wire(stage.add("hiss", WhiteNoise(sigma=1)), "y")
    stage.wire("u", stage.add("unused", Gain(k=1)))
    graph.wire("total", graph.add("late", stage))
    graph.record(hiss="late")
    graph.analyse("late", stage, signals={"u": "volts"})
    result = run(graph)
    assert not np.isin(result.analysis["late_y"], result["hiss"]).any()


@pytest.mark.parametrize(
    ("signals", "said"),
    [
        (None, "has no 'signals'"),
        ({"in": "volt"}, "Did you mean 'volts'?"),
        ({"inn": "volts"}, "'inn'"),
        ({"in": "second"}, "steps feed each other"),
        ({"in": "second.oot"}, "has no output 'oot'"),
    ],
)
def test_faults_show_before_the_run(graph, signals, said):
    graph.analyse("first", Gain(k=1), signals=signals)
    graph.analyse("second", Gain(k=1), signals={"in": "first"})
    assert said in fault_of(graph.check)


def test_a_finding_that_is_not_there_keeps_the_run(graph):
    graph.analyse("line", LinearFitStep(signal="volts"))
    graph.analyse("echo", Gain(k=1), signals={"in": "line.slop"})
    with pytest.raises(ib.RunError, match="Did you mean 'slope'") as stop:
        run(graph)
    assert stop.value.result["volts"].size == 30


def test_a_path_reaches_a_step(graph):
    graph.analyse("late", Gain(k=1), signals={"in": "volts"})
    graph.analyse("line", "linear_fit", signal="late")
    result = run(graph, params={"late.k": "${k}", "line.degree": 2})
    assert_array_equal(result.analysis["late_out"], 3 * result["volts"])
    assert "line_c2" in result.estimates


def test_the_run_gives_the_clashes_of_a_block_that_is_a_step(graph):
    block = Expression(expr="a + b", inputs={"a": "V", "b": "mV"})
    graph.analyse("late", block, signals={"a": "volts", "b": "volts"})
    assert "mV" in " ".join(run(graph).notices)
