"""Textbook problems, wired as a user would, against closed forms and scipy.

The choice of problems and their constants follow the examples of PathSim 0.32.1.
"""

import numpy as np
import pytest
from continuous_models import C, model, ode, run, system
from scipy.integrate import solve_ivp
from scipy.special import ellipj, ellipk, wrightomega

ADD, SUBTRACT, PRODUCT = ("add", {}), ("subtract", {}), ("product", {})
G = 9.81


def gain(k):
    return "gain", {"k": k}


def formula(expr):
    return "expression", {"expr": expr}


def integral(initial=0):
    return "integrator", {"initial": initial} | C


def sine(amplitude, frequency, **more):
    return "sine", {"amplitude": amplitude, "frequency": frequency} | C | more


def integrate(slope, span, x0, method="DOP853", **more):
    return solve_ivp(slope, span, x0, method, rtol=1e-12, atol=1e-14, dense_output=True, **more)


def assert_agrees(y, expected, of_peak=1e-8):
    np.testing.assert_allclose(y, expected, rtol=0, atol=of_peak * np.abs(expected).max())


def test_a_damped_mass_on_a_spring_rings_down():
    blocks = {"v": integral(5), "x": integral(2), "spring": gain(1.5), "damper": gain(0.2)}
    blocks |= {"force": ADD, "mass": gain(-1 / 0.8)}
    wires = ["v -> x -> spring -> force -> mass -> v", "v -> damper -> force"]
    t, x = run(model(blocks, wires, duration=30, y="x"))
    decay = 0.2 / (2 * 0.8)
    w = np.sqrt(1.5 / 0.8 - decay**2)
    swing = 2 * np.cos(w * t) + (5 + 2 * decay) / w * np.sin(w * t)
    assert_agrees(x, np.exp(-decay * t) * swing, 1e-12)


def test_a_pendulum_from_near_the_top_follows_jacobis_functions():
    blocks = {"w": integral(), "a": integral(0.9 * np.pi), "pull": formula(f"-{G} * sin(a)")}
    t, angle = run(model(blocks, ["w -> a -> pull.a", "pull -> w"], duration=4, y="a"))
    k = np.sin(0.45 * np.pi)
    assert_agrees(angle, 2 * np.arcsin(k * ellipj(ellipk(k**2) - np.sqrt(G) * t, k**2)[0]))


def test_predators_and_prey_keep_their_invariant():
    blocks = {"x": integral(10), "y": integral(5), "meet": PRODUCT, "both": ("mux", {})}
    blocks |= {"eaten": gain(0.1), "fed": gain(0.5), "die": gain(1.2)}
    blocks |= {"dx": SUBTRACT, "dy": SUBTRACT}
    wires = ["x -> meet -> eaten -> dx.b", "y -> meet.b", "x -> dx -> x", "y -> die -> dy.b"]
    wires += ["meet -> fed -> dy -> y", "x -> both.in0", "y -> both.in1"]
    x, y = run(model(blocks, wires, duration=8, y="both"))[1].T
    invariant = 0.5 * x - 1.2 * np.log(x) + 0.1 * y - np.log(y)
    assert x.min() < 1
    assert_agrees(invariant, 5.5 - 1.2 * np.log(10) - np.log(5))


def test_a_flame_ignites_when_lamberts_function_says():
    blocks = {"r": integral(1e-4), "growth": formula("r**2 - r**3")}
    t, radius = run(model(blocks, ["r -> growth.r", "growth -> r"], 10, 20_000, y="r"))
    assert_agrees(radius, 1 / (1 + wrightomega(np.log(9999) + 9999 - t)), 1e-7)


def test_robertsons_reactions_need_no_method_named():
    rates = {"a": "1e4*b*c - 0.04*a", "b": "0.04*a - 1e4*b*c - 3e7*b*b", "c": "3e7*b*b"}
    t, amounts = run(model({"pot": ode(rates, [1, 0, 0])}, [], 1, 100, y="pot"))

    def slope(_, x):
        first, second = 0.04 * x[0] - 1e4 * x[1] * x[2], 3e7 * x[1] ** 2
        return -first, first - second, second

    expected = integrate(slope, (0, 100), [1, 0, 0], "LSODA").sol(t)
    for ours, theirs in zip(amounts.T, expected, strict=True):
        assert_agrees(ours, theirs)


def test_a_diode_and_its_resistor_are_solved_at_every_instant():
    blocks = {"supply": sine(5, 1), "rest": ADD, "v": ("solve", {}), "resistor": gain(-1000)}
    blocks["diode"] = formula("1e-12 * (exp(min(v / 0.026, 23)) - 1)")
    wires = ["supply -> rest -> v -> diode.v", "diode -> resistor -> rest"]
    t, volts = run(model(blocks, wires, 0.02, 2, y="v"))
    u = 5 * np.sin(2 * np.pi * t) + 1e-9
    assert_agrees(volts, u - 0.026 * wrightomega(np.log(1e-9 / 0.026) + u / 0.026), 1e-12)


def test_a_thermostat_switches_at_both_ends_of_its_band():
    blocks = {"room": integral(15), "hot": ("compare", {"threshold": 24, "hysteresis": 2})}
    blocks["heat"] = formula("5 * (1 - hot) - 0.45 * (room - 15)")
    wires = ["room -> hot -> heat.hot", "room -> heat.room", "heat -> room"]
    t, room = run(model(blocks, wires, duration=15, y="room"))
    top = 15 + 5 / 0.45
    first, cooling, warming = np.log([(top - 15) / (top - 25), 10 / 8, (top - 23) / (top - 25)])
    phase = (0.45 * t - first) % (cooling + warming)
    cycle = np.where(
        phase < cooling, 15 + 10 / np.exp(phase), top - (top - 23) / np.exp(phase - cooling)
    )
    assert_agrees(room, np.where(0.45 * t < first, top - (top - 15) * np.exp(-0.45 * t), cycle))


def test_a_ball_bounces_inside_a_circle():
    bounce = {"when": "hypot(x, y) > 1", "set": {"u": "u - kick * x", "v": "v - kick * y"}}
    motion = {"x": "u", "y": "v", "u": "0", "v": f"-{G}"}
    ball = ode(motion, [0.5, 0.5, 0, 0], let={"kick": "2 * (u * x + v * y)"}, events=[bounce])
    t, path = run(model({"ball": ball}, [], 0.05, 4, y="ball.out[0:2]"))
    start, p, v, g = 0, np.array([0.5, 0.5]), np.zeros(2), np.array([0, -G / 2])
    expected = np.empty_like(path)
    while start <= t[-1]:
        since = t[t >= start, None] - start
        expected[t >= start] = p + v * since + g * since**2
        roots = np.roots([g @ g, 2 * g @ v, v @ v + 2 * g @ p, 2 * p @ v, p @ p - 1])
        flight = roots[np.isreal(roots) & (roots.real > 1e-6)].real.min()
        start, p, v = start + flight, p + v * flight + g * flight**2, v + 2 * g * flight
        v -= 2 * (v @ p) * p
    assert_agrees(path, expected)


def test_a_dual_slope_converter_ramps_up_and_back_to_zero():
    blocks = {
        "signal": sine(0.3, 1, offset=0.5),
        "hold": ("gain", {"k": 1, "period": "50 ms"}),
        "reference": ("constant", {"value": -0.5}),
        "clock": ("pulse", {"width": "10 ms", "every": "50 ms"} | C),
        "pick": ("switch", {}),
        "net": SUBTRACT,
        "charge": ("integrator", {"lower": 0} | C),
        "leak": gain(0.1),
    }
    wires = ["signal -> hold -> pick.a", "reference -> pick.b", "clock -> pick.control"]
    wires += ["pick -> net -> charge -> leak -> net.b"]
    t, charge = run(model(blocks, wires, "2 ms", "0.3 s", y="charge"))
    since = np.arange(len(t)) % 25 * 0.002
    held = 0.5 + 0.3 * np.sin(2 * np.pi * (t - since))
    up = -10 * held * np.expm1(-0.1 * np.minimum(since, 0.01))
    assert_agrees(charge, np.maximum(0, (up + 5) * np.exp(-0.1 * np.maximum(since - 0.01, 0)) - 5))


def test_a_motors_controller_saturates_and_unwinds():
    limits = {
        "lower": -24,
        "upper": 24,
        "anti_windup": "back_calculation",
        "tracking_time": 1 / 150,
    }
    blocks = {
        "demand": ("constant", {"value": 50}),
        "error": SUBTRACT,
        "pid": ("pid", {"kp": 8, "ki": 15, "kd": 0.2, "filter_time": 0.01} | limits),
        "volts": SUBTRACT,
        "coil": system([1], [0.001, 1], **C),
        "rotor": system([0.1], [0.01, 0.001]),
        "emf": gain(0.1),
    }
    wires = [
        "demand -> error -> pid -> volts -> coil -> rotor -> error.b",
        "rotor -> emf -> volts.b",
    ]
    t, speed = run(model(blocks, wires, 0.01, 0.4, y="rotor"))

    def slope(_, x):
        current, w, total, lagged = x
        error = 50 - w
        wanted = 8 * error + 15 * total + 20 * (error - lagged)
        volts = min(24, max(-24, wanted))
        motor = 1000 * (volts - current - 0.1 * w), 10 * current - 0.1 * w
        return *motor, error - 10 * (wanted - volts), 100 * (error - lagged)

    assert_agrees(speed, integrate(slope, (0, 0.4), np.zeros(4), "LSODA").sol(t)[1])


def test_a_box_on_a_belt_sticks_and_then_slips():
    w, grip = 2 * np.pi / 50, 1.5 * 20 * G
    blocks = {
        "belt": sine(2, 0.02),
        "inertial": sine(-20 * 2 * w, 0.02, phase="90 deg"),  # the box slides in the belt's frame
        "box": ("friction", {"mass": 20, "kinetic": grip}),
        "v": ADD,
        "x": integral(),
        "spring": gain("-70 N/m"),
        "damper": gain("-10 N*s/m"),
        "force": ADD,
    }
    wires = ["belt -> v -> x -> spring -> force -> box", "box.velocity -> v -> damper -> force"]
    t, x = run(model(blocks, [*wires, "inertial -> force"], duration=10, y="x"))

    def breaks_loose(t, x):
        return 70 * x[0] + 10 * x[1] + 40 * w * np.cos(w * t) - grip

    breaks_loose.terminal = True
    stuck = integrate(
        lambda t, x: (x[1], 2 * w * np.cos(w * t)), (0, 10), [0, 0], events=breaks_loose
    )
    loose = stuck.t[-1]
    slip = integrate(
        lambda _, x: (x[1], (grip - 70 * x[0] - 10 * x[1]) / 20), (loose, 10), stuck.y[:, -1]
    )
    assert 0 < loose < 9
    assert_agrees(x, np.r_[stuck.sol(t[t < loose])[0], slip.sol(t[t >= loose])[0]])


def test_a_sampled_comparator_around_an_integrator_is_a_delta_sigma_modulator():
    blocks = {"signal": sine(1, 1), "error": SUBTRACT, "total": integral(1e-3)}
    blocks |= {"bit": ("compare", {"period": "10 ms"}), "level": formula("2 * bit - 1")}
    wires = ["signal -> error -> total -> bit -> level.bit", "level -> error.b"]
    t, total = run(model(blocks, wires, "10 ms", 1, y="total"))
    expected = [1e-3]
    for area in -np.diff(np.cos(2 * np.pi * t)) / (2 * np.pi):
        expected.append(expected[-1] + area - 0.01 * np.sign(expected[-1]))
    assert_agrees(total, expected, 1e-11)


@pytest.mark.study
def test_van_der_pol_relaxes_through_three_jumps():
    blocks = {"x": integral(2), "v": integral(), "push": formula("1000 * (1 - x**2) * v - x")}
    wires = ["v -> x -> push.x", "v -> push.v", "push -> v"]
    t, x = run(model(blocks, wires, 6, 3000, y="x"), compiled=True)
    expected = integrate(
        lambda _, x: (x[1], 1000 * (1 - x[0] ** 2) * x[1] - x[0]), (0, 3000), [2, 0], "LSODA"
    )
    assert_agrees(x, expected.sol(t)[0], 1e-7)
