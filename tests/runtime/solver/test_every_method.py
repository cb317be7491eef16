"""What each method must pass."""

import json
from pathlib import Path

import numpy as np
import pytest
from continuous_models import C, lead_loop, model, ode, run
from scipy import signal

import ironbird as ib
from ironbird.graphs.checks.check import check
from ironbird.graphs.graph import description_of
from ironbird.runtime.simulation import Simulation

STIFF = Path(__file__).parents[4] / "shared/data/stiff_problems.json"


@pytest.fixture(params=["auto", "explicit", "implicit"])
def solver(request):
    return {"method": request.param, "rtol": 1e-6}


def steps_of(graph, compiled=False):
    simulation = Simulation(check(description_of(graph)), compiled=compiled)
    while not simulation.is_over:
        simulation.run(1000)
    assert not simulation.failure
    return simulation.memory.solver(0).steps


def logistic(solver, **more):
    return model({"a": ode({"x": "3 * x * (1 - x)"}, [0.01])}, solver=solver, y="a", **more)


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, pytest.param(1e-9, marks=pytest.mark.study)])
def test_samples_between_steps_meet_the_tolerance(solver, rtol):
    t, y = run(logistic(solver | {"rtol": rtol}, period="10 ms"))
    assert y == pytest.approx(1 / (1 + 99 * np.exp(-3 * t)), rel=rtol)


def test_steps_are_not_tied_to_the_samples(solver):
    fine, coarse = (steps_of(logistic(solver, period=p, duration="2.001 s")) for p in (0.002, 1))
    assert fine < 1.3 * coarse < 200  # for 1000 samples


def test_a_linear_loop(solver):
    t, y = run(lead_loop("0.1 s", duration="1 s", solver=solver))
    closed = [300, 1500], np.polyadd(np.polymul([1, 25], [1, 1, 10]), [300, 1500])
    assert y == pytest.approx(signal.step(closed, T=t)[1], abs=1e-6)


@pytest.mark.parametrize("size", [1e-18, 1e12])
def test_the_size_of_a_state_does_not_matter(solver, size):
    blocks = {"a": ode({"x": f"-x * x / {size}", "w": "-w"}, [size, 1])}
    t, y = run(model(blocks, solver=solver, y="a.x"))
    assert y / size == pytest.approx(1 / (1 + t), rel=1e-6)


@pytest.mark.study
def test_a_long_chain_starts_from_rest_at_a_late_edge(solver):
    blocks = {"u": ("ramp", {"time": 0.45} | C)} | {f"i{n}": ("integrator", {}) for n in range(6)}
    wires = [" -> ".join(blocks)]
    t, y = run(model(blocks, wires, "0.5 s", solver=solver | {"rtol": 1e-3}, y="i5"))
    assert y == pytest.approx(np.maximum(t - 0.45, 0) ** 7 / 5040, rel=1e-3, abs=1e-14)


def test_a_held_input_changes_in_the_middle_of_a_step(solver):
    blocks = {"u": ("step", {"time": 0.7}), "a": ode({"x": "u - x * x"}, [0])}
    t, y = run(model(blocks, ["u -> a"], solver=solver, y="a"))
    assert y == pytest.approx(np.tanh(np.maximum(t - 0.7, 0)), abs=1e-6)


def test_a_pulse_far_shorter_than_a_step_is_met(solver):
    blocks = {"u": ("pulse", {"time": 0.333, "width": "1 us", "every": 0.5} | C)}
    t, y = run(model(blocks | {"a": ("integrator", {})}, ["u -> a"], solver=solver, y="a"))
    assert y == pytest.approx(1e-6 * np.ceil((t - 0.333) / 0.5), rel=1e-8)


def test_an_event_is_located(solver):
    events = [{"when": "x < 0.5", "set": {"x": 1}}]
    t, y = run(model({"a": ode({"x": "-x"}, [1], events=events)}, solver=solver, y="a"))
    assert y == pytest.approx(np.exp(-(t % np.log(2))), rel=1e-6)


def test_a_blow_up_stops_the_run_at_its_time(solver):
    graph = model({"a": ode({"x": "x * x"}, [0.8])}, solver=solver | {"rtol": 0.1}, y="a")
    with pytest.raises(ib.RunError, match=r"block 'a' at t = 1\.2.*blows up") as caught:
        run(graph)
    assert caught.value.time == pytest.approx(1.25, abs=0.01)


def test_a_trial_may_leave_the_domain(solver):
    t, y = run(model({"a": ode({"x": "-sqrt(x)"}, [1])}, period=1.9, solver=solver, y="a"))
    assert y == pytest.approx((1 - t / 2) ** 2, abs=1e-6)


@pytest.mark.parametrize("method", ["auto", "implicit"])
def test_a_stiff_state_is_right_between_the_nodes(method):
    blocks = {"u": ("sine", {"frequency": 1} | C), "a": ode({"x": "1e9 * tanh(u - x)"}, [0])}
    graph = model(blocks, ["u -> a"], "10 ms", "1 s", {"method": method, "rtol": 1e-4}, y="a")
    t, y = run(graph)
    assert y == pytest.approx(np.sin(2 * np.pi * t), abs=1e-4)


@pytest.mark.skipif(not STIFF.exists(), reason="needs the shared data")
@pytest.mark.parametrize("name", ["rober", "hires", "vdpol"])
def test_the_stiff_problems_reach_their_digits_with_no_method_named(name):
    problem = json.loads(STIFF.read_text())["problems"][name]
    formulas = [text.replace("[", "").replace("]", "") for text in problem["rhs"]]
    blocks = {"a": ode({f"y{i}": text for i, text in enumerate(formulas)}, problem["y0"])}
    for rtol in (1e-6, 1e-9):
        end, solver = problem["t_end"], {"rtol": rtol, "atol": rtol * problem["atol_over_rtol"]}
        _, y = run(model(blocks, [], end, 1.5 * end, solver, y="a"), compiled=True)
        assert y[1] == pytest.approx(problem["ref"], rel=rtol, abs=0)
