"""Edges, switches and events."""

import numpy as np
import pytest
from continuous_models import C, model, ode, run

import ironbird as ib

SINE = "sine", {"frequency": 1, "amplitude": 2} | C


def integral(source, *between, duration=1.5, period=1):
    """Of a signal over one period, in one sample."""
    blocks = {f"b{n}": block for n, block in enumerate([source, *between, ("integrator", {})])}
    graph = model(blocks, [" -> ".join(blocks)], period, duration, y=list(blocks)[-1])
    return run(graph)[1][-1]


def test_twenty_bounces_are_timed():
    states = {"h": "v", "v": "-9.81", "n": 0, "last": 0}
    events = [{"when": "h < 0", "set": {"v": "-0.8 * v", "n": "n + 1", "last": "t"}}]
    graph = model({"ball": ode(states, [1, 0, 0, 0], events=events)}, [], "5 ms", 4.02, y="ball")
    times = np.unique(run(graph)[1][:, 3])[1:21]
    wanted = np.sqrt(2 / 9.81) * (9 - 8 * 0.8 ** np.arange(20))
    assert times == pytest.approx(wanted, abs=1e-12)


@pytest.mark.parametrize("restitution", [0.8, 0.05])
def test_bounces_that_pile_up_stop_the_run(restitution):
    events = [{"when": "h < 0", "set": {"v": f"-{restitution} * v"}}]
    graph = model({"ball": ode({"h": "v", "v": -9.81}, [1, 0], events=events)}, [], 1, 6, y="ball")
    with pytest.raises(ib.RunError, match=r"block 'ball' at t = .*chatters") as caught:
        run(graph)
    end = np.sqrt(2 / 9.81) * (1 + restitution) / (1 - restitution)
    assert caught.value.time == pytest.approx(end, abs=1e-8)


def test_sliding_along_a_switch_stops_the_run():
    with pytest.raises(ib.RunError, match=r"block 'a' at t = 0\.(55|5499).*chatters"):
        run(model({"a": ode({"x": "-1 if x > 0 else 1"}, [0.55])}, y="a"))


def test_a_block_on_a_spring_comes_to_rest_and_stays():
    blocks = {
        "body": ("friction", {"mass": 1, "kinetic": "100 mN", "static": 0.12, "x0": "105 cm"}),
        "spring": ("gain", {"k": "-1 N/m"}),
    }
    t, y = run(model(blocks, ["body -> spring -> body"], 0.5, 30, y="body"))
    swings = np.minimum(t // np.pi, 5)  # each loses 0.2, and the fifth ends within the grip
    moving = (-1) ** swings * 0.1 + (0.95 - 0.2 * swings) * np.cos(t)
    assert y == pytest.approx(np.where(swings < 5, moving, -0.05), abs=1e-9)
    assert len(set(y[t > 5 * np.pi])) == 1


def test_a_rotor_breaks_away_at_the_static_friction():
    settings = {"inertia": 2, "kinetic": 0.2, "static": "0.55 N*m"}
    blocks = {"push": ("ramp", {"slope": "1 N*m/s"} | C), "body": ("friction", settings)}
    t, y = run(model(blocks, ["push -> body"], y="body.velocity"))
    assert y == pytest.approx((t > 0.55) * ((t - 0.2) ** 2 - 0.35**2) / 4, abs=1e-12)


def test_blocks_that_switch():
    above = 2 * np.sqrt(3) / (2 * np.pi) - 1 / 3  # the area of 2 sin over 1
    assert integral(SINE, ("saturation", {"upper": 1})) == pytest.approx(-above, abs=1e-10)
    assert integral(SINE, ("dead_zone", {"lower": -3, "upper": 1})) == pytest.approx(above, 1e-9)
    assert integral(SINE, ("compare", {"threshold": 1})) == pytest.approx(1 / 3, abs=1e-13)


def test_no_narrow_excursion_is_stepped_over():
    width = np.arccos(0.99999) / np.pi
    found = integral(SINE, ("compare", {"threshold": 1.99998}), period=20, duration=21)
    assert found == pytest.approx(20 * width, rel=1e-8)


@pytest.mark.parametrize(
    ("formula", "area"),
    [
        ("abs(t - 0.3) < 1e-6", 2e-6),
        ("0.2 <= t <= 0.21", 0.01),
        ("floor(3 * t) + ceil(2 * t) + round(2 * t)", 3.5),
        ("t % 0.4 + t // 0.4", 0.98),
        ("sign(t - 0.3) + max(t, 0.5, 0.1) - min(t, 0.5)", 0.65),
        ("sqrt(0.64 - t) if t < 0.64 else 0", 0.512 / 1.5),
    ],
)
def test_switches_in_a_formula(formula, area):
    assert integral(("expression", {"expr": formula} | C)) == pytest.approx(area, rel=1e-9)


def test_a_thermostat_with_hysteresis():
    blocks = {
        "room": ode({"x": "1 - 2 * hot"}, [0]),
        "hot": ("compare", {"hysteresis": 0.5}),
    }
    t, y = run(model(blocks, ["room -> hot -> room"], 0.07, 3, y="room"))
    assert y == pytest.approx(np.arcsin(np.sin(2 * np.pi * t)) / (2 * np.pi), abs=1e-12)


def test_an_integrator_leaves_its_limit_when_its_input_turns():
    blocks = {"u": ("square", {"frequency": 0.8} | C), "a": ("integrator", {"upper": 0.3})}
    t, y = run(model(blocks, ["u -> a"], duration=1.25, y="a"))
    assert y == pytest.approx(np.minimum(np.minimum(t, 0.3), 0.925 - t), abs=1e-12)


@pytest.mark.parametrize(
    "source",
    [
        ("step", {"time": 0.3}),
        ("ramp", {"time": 0.25, "slope": 2}),
        ("pulse", {"time": 0.1, "width": 0.2, "every": 0.3}),
        ("pulse", {"time": 0.1, "width": 0.2}),
        ("square", {"frequency": 1 / 0.6, "phase": "60 deg"}),
        ("sine", {"frequency": 1.3, "phase": 1}),
        ("chirp", {"f_start": 0.1, "f_stop": 2, "sweep_time": 1.5}),
        ("chirp", {"f_start": 0.1, "f_stop": 2, "sweep_time": 1.1, "sweep": "log", "repeat": True}),
    ],
)
def test_a_continuous_source_has_the_samples_of_the_sampled_one(source):
    kind, settings = source
    sampled, continuous = (
        run(model({"u": (kind, settings | more)}, duration=20, y="u"))[1] for more in ({}, C)
    )
    assert continuous == pytest.approx(sampled, abs=1e-12)


def test_events_with_named_terms_and_a_sampled_cause():
    events = [{"when": "go > 0.5", "set": {"x": "w", "w": "x"}}]
    block = ode({"x": "-rate", "w": 0}, [1, 5], let={"rate": "2 * x"}, events=events)
    t, y = run(model({"go": ("step", {"time": 1}), "a": block}, ["go -> a"], y="a.x"))
    assert y == pytest.approx(np.where(t <= 1, np.exp(-2 * t), 5 * np.exp(2 - 2 * t)), rel=1e-9)
