"""The rules of continuous time: rates, controls, the contract, and one result for one seed."""

import math

import numpy as np
import pytest
from continuous_models import C, lead_loop, model, ode, run, system

import ironbird as ib
from ironbird.graphs.checks.check import check
from ironbird.graphs.graph import description_of


def timings(graph):
    return {node.path: str(node.timing) for node in check(description_of(graph)).nodes}


class _Counter(ib.Block):
    u = ib.Input()
    y = ib.Output()

    def step(self):
        self.y += self.u


class _Decay(ib.blocks.Dynamics):
    def derivative(self, t, x, slope):
        slope[0] = -x[0]


class _Tally(ib.Block):
    y = ib.Output()
    x = ib.State()
    dx = ib.Slope("x")

    def step(self):
        self.y = self.x

    @ib.derivative
    def flow(self):
        self.x += 1


def test_what_cannot_be_continuous_samples_at_the_models_period():
    after = {
        "gain": ("gain", {"k": 2}),
        "filter": ("moving_average", {"samples": 2}),
        "formula": ("expression", {"expr": "u * dt"}),
        "tustin": system([1], [1, 1], method="bilinear"),
        "own": (_Counter(), {}),
        "slow": ("gain", {"k": 2, "period": 1}),
    }
    found = timings(model({"a": ode({"x": "-x"}, [1])} | after, [f"a -> {name}" for name in after]))
    assert found == dict.fromkeys(after, "1/10") | {
        "a": "continuous",
        "gain": "continuous",
        "slow": "1",
    }


def test_a_subgraph_is_made_continuous_and_copied():
    lag = ib.Graph("lag", inputs=["u"], outputs=["y"], params={"tau": 1})
    lag.add("f", "ode", states=["x"], derivatives=["(u - x) / ${tau}"])
    lag.wire("u -> f -> y")
    blocks = {"u": ("step", {}), "a": (lag, C | {"copies": 2, "tau": [1, 2]})}
    t, y = run(model(blocks, ["u -> a"], y="a"))
    assert y == pytest.approx(1 - np.exp(-t[:, None] / [1, 2]), abs=1e-14)


def test_a_users_dynamics_can_be_continuous():
    graph = model({"a": (_Decay(x0=[1]), C)}, y="a")
    t, y = run(graph)
    assert timings(graph) == {"a": "continuous"} and y == pytest.approx(np.exp(-t), rel=1e-9)


@pytest.mark.parametrize(
    ("blocks", "more", "message"),
    [
        ({"a": ("impulse", C)}, {}, "cannot be continuous: it has memory"),
        ({"a": ("white_noise", {"sigma": 1} | C)}, {}, "sigma is the size of a sample"),
        ({"a": ("step", {"period": "continous"})}, {}, "Did you mean 'continuous'"),
        ({"a": ("step", {})}, {"period": "continuous"}, "that of its records"),
        ({"a": ("step", C)}, {"period": None}, "has no period"),
        ({"a": ("step", C)}, {"solver": {"metod": "auto"}}, "Did you mean 'method'"),
        ({"a": ("step", C)}, {"solver": {"rtol": [1e-3, 1e-4]}}, "rtol takes one number"),
        ({"a": ("step", C)}, {"solver": "implicit"}, "expected a mapping"),
        ({"a": (_Tally(), {})}, {}, "changes the state 'x', but is continuous"),
        ({"a": (_Tally(), {"period": 1})}, {}, "can only be continuous"),
        ({"a": ode({"x": 1}, [0], events=[{"when": "x == 1", "set": {"x": 0}}])}, {}, "missed"),
        ({"a": ode({"x": 1}, [0], events=[{"when": "x > 1", "set": {"z": 0}}])}, {}, "no state"),
    ],
)
def test_refusals(blocks, more, message):
    with pytest.raises(ib.ModelError, match=message):
        model(blocks, y="a", **more).check()


def test_the_solver_is_saved_and_extended(tmp_path):
    lead_loop(1, solver={"rtol": 1e-5}).extend(solver={"max_step": "1 ms"}).save(
        tmp_path / "m.yaml"
    )
    solver = check(description_of(ib.load(tmp_path / "m.yaml"))).solver
    assert (solver.rtol, float(solver.max_step)) == (1e-5, 1e-3)


@pytest.mark.parametrize("control", ["enable", "reset"])
def test_a_state_stands_still_while_disabled_or_held_in_reset(control):
    blocks = {
        "gate": ("pulse", {"time": 0.5, "width": 0.5, "period": 0.5}),
        "one": ("constant", {"value": 1}),
        "a": ("integrator", C),
        "b": ("integrator", {}),
    }
    t, y = run(model(blocks, ["one -> a -> b", f"gate -> a.{control}"], 0.125, y="b"))
    late = np.maximum(t - 1, 0)
    wanted = {
        "enable": np.clip(t - 0.5, 0, 0.5) ** 2 / 2 + late / 2,
        "reset": np.minimum(t, 0.5) ** 2 / 2 + late**2 / 2,
    }
    assert y == pytest.approx(wanted[control], abs=1e-12)


def test_a_continuous_control_is_refused():
    blocks = {"a": ode({"x": 1}, [0]), "full": ("compare", {"threshold": 1})}
    blocks["b"] = ode({"x": 1}, [0])
    with pytest.raises(ib.ModelError, match="acts on ticks alone"):
        model(blocks, ["a -> full -> b.reset"], y="a").check()


@pytest.mark.parametrize(("control", "wanted"), [("reset", [0, 1, 0, 0]), ("enable", [0, 0, 0, 1])])
def test_a_continuous_signal_controls_a_sampled_block(control, wanted):
    blocks = {"gate": ("step", {"time": 1.5} | C), "a": ("ramp", {})}
    assert list(run(model(blocks, [f"gate -> a.{control}"], 1, 4, y="a"))[1]) == wanted


def test_a_continuous_source_takes_no_control():
    blocks = {"gate": ("step", {}), "a": ("sine", {"frequency": 1} | C)}
    with pytest.raises(ib.ModelError, match="no enable can pause"):
        model(blocks, ["gate -> a.reset"], y="a").check()


def mixed(**record):
    blocks = {
        "dither": ("white_noise", {"sigma": 1, "period": 0.3}),
        "clip": ("saturation", {"limit": 0.5}),
        "plant": ode({"x": "v", "v": "u - 9 * c - v", "z": "1e4 * (x - z)"}, [1, 0, 1]),
        "hiss": ("white_noise", {"asd": 0.01} | C),
        "total": ("add", {}),
        "filter": system([1], [0.1, 1]),
    }
    wires = ["dither -> plant.u", "plant.x -> clip -> plant.c", "plant.z -> total -> filter"]
    solver = {"rtol": 1e-3}
    return model(blocks, [*wires, "hiss -> total"], 0.07, 1.4, solver, y="filter", **record)


def test_chunks_records_a_resume_and_compiling_change_no_bit(tmp_path):
    _, y = run(mixed(), compiled=True)
    assert np.array_equal(y, run(mixed(), compiled=True, chunk=1)[1])
    assert np.array_equal(y, run(mixed(clip="clip", dither="dither"))[1])

    def stop(done):
        if done > 0.5:
            raise KeyboardInterrupt

    options = {"compiled": True, "chunk": 1, "checkpoint": tmp_path / "saved"}
    with pytest.raises(KeyboardInterrupt):
        run(mixed(), progress=stop, **options)
    assert (tmp_path / "saved").exists()
    assert np.array_equal(y, run(mixed(), **options)[1])


@pytest.mark.parametrize("method", ["auto", "explicit"])
def test_a_stepper_changes_a_parameter_from_its_own_time_on(method):
    graph = ib.Graph(
        period=0.5, inputs=["u"], outputs=["y"], params={"k": 1}, solver={"method": method}
    )
    graph.add("a", "ode", states=["x"], derivatives=["u - ${k} * x"], x0=[1], **C)
    graph.wire("u -> a -> y")
    stepper = ib.Stepper(graph, compiled=False)
    stepper.step(u=0.0)
    stepper.step(u=0.0)
    stepper.set_params(k=3)
    assert stepper.step(u=0.0)["y"] == pytest.approx(math.exp(-1), rel=1e-9)
    assert stepper.step(u=0.0)["y"] == pytest.approx(math.exp(-2.5), rel=1e-9)


def test_an_event_empties_an_integrator_with_no_dead_time():
    blocks = {
        "u": ("step", {}),
        "a": ("integrator", C),
        "p": ("pulse", {"time": 1, "width": 0.5, "every": 2}),
        "e": ("emit_when", {}),
    }
    _, y = run(model(blocks, ["u -> a", "u -> e -> a.reset", "p -> e.trigger"], 0.5, 4, y="a"))
    assert y == pytest.approx([0, 0.5, 0, 0.5, 1, 1.5, 0, 0.5], abs=1e-14)


def test_a_run_stops_and_resumes_between_two_distant_ticks(tmp_path):
    graph = model({"a": ode({"x": "v", "v": "-sin(x)"}, [1, 0])}, [], 5000, 10_000, y="a")
    calls = []

    def stop(done):
        calls.append(done)
        if len(calls) == 2:
            raise KeyboardInterrupt

    options = {"compiled": True, "checkpoint": tmp_path / "saved"}
    with pytest.raises(KeyboardInterrupt):
        run(graph, progress=stop, **options)
    assert calls == [0.5, 0.5] and (tmp_path / "saved").exists()
    assert np.array_equal(run(graph, **options)[1], run(graph, compiled=True)[1])


@pytest.mark.study
def test_workers_change_no_bit():
    graph = mixed()
    graph.estimate("end", "filter", truth=0)
    alone, shared = (ib.montecarlo(graph, 2, workers=n) for n in (1, 2))
    assert alone["value"].equals(shared["value"])
