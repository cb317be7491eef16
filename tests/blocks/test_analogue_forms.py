"""Runs of the filters, the controller, the rigid body and played samples in continuous time."""

import math

import numpy as np
import pytest

import ironbird as ib


def chain(period, duration, *blocks):
    graph = ib.Graph(period=period, duration=duration)
    added = [graph.add(name, kind, **settings) for name, kind, settings in blocks]
    if len(added) > 1:
        graph.wire(*added)
    graph.record(y=blocks[-1][0])
    return graph


@pytest.fixture(params=[False, pytest.param(True, marks=pytest.mark.study)])
def run(request):
    return lambda graph: ib.run(graph, compiled=request.param)


def test_a_corner_above_nyquist(run):
    rc = {"order": 1, "cutoff": 0.6, "period": "continuous"}
    y = run(chain(1, 4, ("u", "step", {"time": 0}), ("rc", "lowpass", rc)))["y"]
    np.testing.assert_allclose(y, -np.expm1(-1.2 * np.pi * np.arange(4)), atol=1e-13)


def test_the_three_terms(run):
    gains = {"kp": 2, "ki": 3, "kd": 0.5, "filter_time": 0.25, "period": "continuous"}
    y, t = (
        run(chain(0.5, 2, ("u", "step", {"time": 0}), ("c", "pid", gains)))["y"],
        np.arange(4) / 2,
    )
    np.testing.assert_allclose(y, 2 + 3 * t + 2 * np.exp(-4 * t), rtol=1e-12)


@pytest.mark.parametrize(("way", "after"), [("clamp", -0.5), ("none", 1.5)])
def test_a_clamp_stops_the_integral(run, way, after):
    gains = {"kp": 1, "ki": 1, "upper": 1.5, "anti_windup": way, "period": "continuous"}
    graph = chain(
        1, 5, ("u", "step", {"time": 3, "offset": 1, "amplitude": -2}), ("c", "pid", gains)
    )
    np.testing.assert_allclose(run(graph)["y"][:4], [1, 1.5, 1.5, after], atol=1e-5)


def test_a_rigid_body_precesses_and_is_struck_between_samples(run):
    body = {"inertia": [2, 2, 3], "rate": [0.1, 0, 1], "period": "continuous"}
    graph = chain(
        1, 4, ("body", "rigid_body", body | {"events": [{"time": 2.5, "rate": [0, 0, 2]}]})
    )
    graph.record(w="body.w")
    w = run(graph)["w"].values
    np.testing.assert_allclose(w[2], [0.1 * np.cos(1), 0.1 * np.sin(1), 1], rtol=1e-8)
    np.testing.assert_allclose(w[3], [0, 0, 2], atol=1e-12)


@pytest.mark.parametrize(
    ("between", "areas"), [("hold", [0, 1, 4, 6, 8]), ("linear", [0, 2, 4.5, 6.5, 8.5])]
)
def test_the_area_under_a_sequence(run, between, areas):
    values = {"values": [1, 3, 2], "between": between}
    y = run(chain(0.1, 0.5, ("u", "sequence", values), ("area", "integrator", {})))["y"]
    np.testing.assert_allclose(y, 0.1 * np.array(areas), rtol=1e-9)


def test_a_file_is_bandlimited_between_its_rows(run, tmp_path):
    t = np.arange(200) / 100
    np.savetxt(
        tmp_path / "tone.csv",
        np.c_[t, np.sin(2 * np.pi * 44 * t)],
        "%.17g",
        ",",
        header="t,u",
        comments="",
    )
    source = {"path": tmp_path / "tone.csv", "columns": "u", "time": "t", "between": "bandlimited"}
    y = run(chain("3 ms", None, ("u", "file_source", source)))["y"].values
    assert len(y) == 667
    expected = np.sin(2 * np.pi * 44 * 0.003 * np.arange(667))
    np.testing.assert_allclose(y[220:440], expected[220:440], atol=1e-6)


def test_no_curve_passes_a_missing_sample():
    with pytest.raises(ib.ModelError, match="sample 1 is missing"):
        chain(1, 3, ("u", "sequence", {"values": [1, np.nan], "between": "linear"})).check()


def test_a_delay_equation_has_its_polynomial_solution(run):
    """y' = -y(t - 0.73), with y = 1 until the start."""
    area = {"initial": 1, "period": "continuous"}
    blocks = ("late", "delay", {"time": 0.73, "initial": 1}), ("k", "gain", {"k": -1})
    graph = chain(0.5, 3, *blocks, ("y", "integrator", area))
    graph.wire("y", "late")
    t = np.arange(6) / 2
    terms = [(-np.maximum(t - 0.73 * (n - 1), 0)) ** n / math.factorial(n) for n in range(6)]
    result = run(graph)
    np.testing.assert_allclose(result["y"], sum(terms), atol=1e-9)
    assert not result.notices


@pytest.mark.parametrize("time", [0, 0.2, 0.237])
def test_a_delay_keeps_the_edges_of_a_held_signal(run, time):
    late = ("late", "delay", {"time": time, "period": "continuous"})
    values = [1, -2, 5, 3, 4, 4]
    graph = chain(0.1, 0.6, ("u", "sequence", {"values": values}), late, ("y", "integrator", {}))
    graph.record(late="late")
    result, t = run(graph), np.arange(6) / 10
    areas = np.interp(t - time, t, 0.1 * np.cumsum([0, *values[:-1]]))
    np.testing.assert_allclose(result["y"], areas, atol=1e-9)
    np.testing.assert_allclose(result["late"], ([0] * math.ceil(10 * time) + values)[:6], atol=1e-9)


@pytest.mark.study
@pytest.mark.parametrize(("hertz", "is_noticed"), [(1, False), (30, True)])
def test_a_delay_says_when_its_input_is_too_fast(hertz, is_noticed):
    tone = ("u", "sine", {"frequency": hertz, "period": "continuous"})
    result = ib.run(chain(0.05, 100, tone, ("late", "delay", {"time": 0.333})))
    t = np.maximum(np.arange(2000) / 20 - 0.333, 0)
    assert (abs(result["y"] - np.sin(2 * np.pi * hertz * t)).max() > 1e-8) == is_noticed
    assert bool(result.notices) == is_noticed
