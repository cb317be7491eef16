import math
import random
import signal

import numpy as np
import pint
import pytest
import xarray as xr
from numba.core import event
from survival import RICH, bits, rich_model

import ironbird as ib
from ironbird.blocks import Sine
from support import fault_of, write_model

# The file gives way to an input of the same name, so both models have the same block paths.
OPEN = RICH.replace("  bench: {", "  # {").replace("seed: 5", "seed: 5\ninputs: [bench]")
VOLTS = np.random.default_rng(0).normal(size=400)


@pytest.fixture
def fed(tmp_path):
    """A model with an input, and its one run on a file of the same samples."""
    whole = ib.run(rich_model(tmp_path, RICH.replace(", period: 0.25 s", ""), rows=400))
    return write_model(tmp_path, OPEN, "open.yaml"), whole


def assert_joined(pieces, whole):
    for name in whole:
        for got, wanted in zip(
            zip(*((piece[name].values, piece[name].time.values) for piece in pieces), strict=True),
            (whole[name], whole[name].time),
            strict=True,
        ):
            assert bits(np.concatenate(got)) == bits(wanted)
    assert pieces[-1].estimates == whole.estimates
    assert pieces[-1].history("level").identical(whole.history("level"))


def test_any_pieces_with_checkpoints_and_idle_changes_equal_one_run(fed, tmp_path):
    model, whole = fed
    stepper, lengths = ib.Stepper(model, inputs={"bench": "V"}), random.Random(0)
    pieces, done = [], 0
    while done < len(VOLTS):
        count = lengths.choice([0, 1, 1, 2, 7, 60])
        pieces.append(stepper.advance(bench=VOLTS[done : done + count]))
        done += count
        if len(pieces) % 5 == 0:
            stepper.set_params(k=7)
            stepper.set_params(k=2)
        if len(pieces) % 7 == 0:
            stepper.checkpoint(tmp_path / "saved")
            stepper = ib.Stepper(model, inputs={"bench": "V"})
            stepper.restore(tmp_path / "saved")
    assert stepper.time == 40
    assert_joined(pieces, whole)


def test_single_steps_equal_one_run(fed):
    model, whole = fed
    stepper = ib.Stepper(model, inputs={"bench": "V"})
    outputs = [stepper.step(bench=value) for value in VOLTS]
    assert bits([output["fast"] for output in outputs]) == bits(whole["fast"])
    assert bits([output["slow"] for output in outputs[::3]]) == bits(whole["slow"])
    assert stepper.estimates == whole.estimates


def test_times_between_ticks_add_up_and_a_file_ends_the_run(tmp_path):
    model = rich_model(tmp_path, rows=28)
    stepper = ib.Stepper(model)
    assert_joined([stepper.advance(time="70 ms") for _ in range(100)], ib.run(model))
    assert "the data end at 7 s" in fault_of(stepper.step)


def amplifier(**inputs):
    params = {"k": 2, "level": 0, "n": 1, "dt": 1}
    graph = ib.Graph("amp", period="${dt}", params=params, inputs=["u"], outputs=["y"])
    graph.add("y", "gain", k="${k}")
    graph.add("offset", "constant", value="${level}")
    graph.add("late", "delay", samples="${n}", initial="${level}")
    graph.add("f", "expression", expr="${k} * x")
    graph.wire("u -> y.in")
    graph.wire("y.out -> y")
    graph.wire("offset -> late -> f")
    graph.record(offset="offset", late="late")
    return ib.Stepper(graph, inputs=inputs, compiled=False)


def test_inputs_are_held_and_a_change_acts_from_the_next_sample():
    stepper = amplifier()
    assert "has no value yet" in fault_of(stepper.step)
    stepper.set_params(level=4)
    assert stepper.step(u=1) == {"y": 2, "offset": 4, "late": 4}
    stepper.set_params(k=3, level=5)
    assert stepper.step() == {"y": 3, "offset": 5, "late": 4}
    assert stepper.advance(u=[2, 3])["y"].values.tolist() == [6, 9]
    held = stepper.advance(samples=2)["y"]
    assert (held.values.tolist(), held.time.values.tolist()) == ([9, 9], [4, 5])


def test_an_array_longer_than_the_inlet_s_table(fed):
    stepper = ib.Stepper(fed[0], inputs={"bench": "V"})
    ramp = np.arange(100_000.0)
    quiet = ib.Stepper(fed[0], inputs={"bench": "V"}).advance(bench=0, samples=len(ramp))
    assert bits(stepper.advance(bench=ramp)["fast"]) == bits(quiet["fast"] + ramp[:, None])


def test_units_and_vectors():
    stepper = amplifier(u=ib.Signal([2], "V"))
    assert stepper.step(u=["1 mV", "2 V"])["y"].tolist() == [0.002, 4]
    assert stepper.step(u=pint.Quantity([1.0, 2.0], "kV"))["y"].tolist() == [2000, 4000]
    result = stepper.advance(u=xr.DataArray(np.ones((3, 2)), attrs={"units": "mV"}))["y"]
    assert (result.values.tolist(), result.units) == ([[0.002, 0.002]] * 3, "V")
    assert "cannot be converted" in fault_of(stepper.step, u=["1 m", "2 m"])
    assert "has no unit" in fault_of(amplifier().step, u="1 V")
    assert "whole numbers" in fault_of(amplifier(u=ib.Signal(dtype=int)).step, u=0.5)
    assert "no input 'v'" in fault_of(amplifier, v="V")


@pytest.mark.parametrize(
    ("call", "keywords", "words"),
    [
        ("set_params", {"n": 2}, "block 'late': the change would alter its size of state"),
        ("set_params", {"n": 0}, "block 'late': the change would alter its"),
        ("set_params", {"dt": 2}, "period"),
        ("set_params", {"level": [1, 2]}, "shapes"),
        ("set_params", {"level": "1 V"}, "units"),
        ("set_params", {"kk": 1}, "Did you mean 'k'"),
        ("set_params", {"k": "many"}, "expected a number"),
        ("step", {"u": math.inf}, "finite"),
        ("step", {"u": [1, 2]}, "advance()"),
        ("step", {"u": None}, "expected a number"),
        ("step", {"u": 9, "v": 1}, "no input 'v'"),
        ("advance", {"u": 9}, "how far"),
        ("advance", {"u": [9, 9], "samples": 3}, "has 2 samples, but the span has 3"),
        ("advance", {"samples": -1}, "whole number"),
        ("advance", {"time": "-1 s"}, "out of range"),
        ("advance", {"time": 1, "samples": 1}, "both"),
    ],
)
def test_what_is_refused_leaves_the_stepper_as_it_was(call, keywords, words):
    stepper = amplifier()
    stepper.step(u=1)
    assert words in fault_of(getattr(stepper, call), **keywords)
    assert (stepper.step()["y"], stepper.time) == (2, 2)


def test_a_change_compiles_nothing_and_keeps_the_random_streams(fed):
    model, whole = fed
    stepper = ib.Stepper(model, inputs={"bench": "V"})
    stepper.advance(bench=VOLTS[:100])
    with event.install_recorder("numba:compile") as recorder:
        stepper.set_params(k=3)
        rest = stepper.advance(bench=VOLTS[100:])
    assert not recorder.buffer
    assert bits(rest["fast"]) == bits(whole["fast"][100:])
    assert not np.array_equal(rest["slow"], whole["slow"][34:])


def test_a_filter_gets_new_coefficients_and_keeps_its_state():
    graph = ib.Graph(period=1, params={"a": 0.5}, inputs=["u"], outputs=["y"])
    graph.wire("u", graph.add("f", "transfer_function", num=[1], den=[1, "${-a}"]), "y")
    stepper = ib.Stepper(graph, compiled=False)
    assert stepper.advance(u=[1, 0])["y"].values.tolist() == [1, 0.5]
    stepper.set_params(a=0.25)
    first, second = stepper.advance(samples=2)["y"].values
    assert first > 0 and second == first / 4


def test_a_block_can_carry_its_state_over_itself():
    class _Scaled(ib.Source):
        size: ib.Real
        count = ib.State()

        def step(self):
            self.out = self.count * self.size
            self.count += 1

        def carry_over(self, frame, old_frame, old):
            frame.count = old_frame.count * old.size / self.size

    graph = ib.Graph(period=1, params={"size": 1})
    graph.record(y=graph.add("y", _Scaled(size="${size}")))
    stepper = ib.Stepper(graph, compiled=False)
    stepper.advance(samples=3)
    stepper.set_params(size=2)
    assert stepper.advance(samples=2)["y"].values.tolist() == [3, 5]


def test_an_oscillator_s_phase_is_continuous():
    graph = ib.Graph(period=0.1, params={"f": 1})
    graph.record(y=graph.add("y", Sine(frequency="${f}")))
    stepper = ib.Stepper(graph, compiled=False)
    stepper.advance(samples=7)
    stepper.set_params(f=2.5)
    wanted = np.sin(math.tau * (0.7 + 0.25 * np.arange(9)))
    np.testing.assert_allclose(stepper.advance(samples=9)["y"], wanted, rtol=0, atol=1e-14)


def test_a_checkpoint_brings_back_params_and_held_inputs_after_a_failure(tmp_path):
    stepper = amplifier()
    stepper.set_params(k=1e300)
    stepper.step(u=2)
    stepper.checkpoint(tmp_path / "saved")
    stepper.set_params(k=1e305)
    with pytest.raises(ib.RunError, match="not finite") as stop:
        stepper.advance(u=[1, 1e9, 1])
    assert stop.value.result["y"].values.tolist() == [1e305]
    with pytest.raises(ib.RunError, match="Restore a checkpoint"):
        stepper.step(u=1)
    stepper.restore(tmp_path / "saved")
    assert (stepper.step()["y"], stepper.time) == (2e300, 2)
    assert "differs in block 'u'" in fault_of(amplifier(u="V").restore, tmp_path / "saved")


def test_ctrl_c_leaves_a_stepper_that_goes_on():
    class _Impatient(ib.Source):
        def step(self):
            self.out = self.tick
            if self.tick == 10:
                signal.raise_signal(signal.SIGINT)

    graph = ib.Graph(period=1)
    graph.record(y=graph.add("y", _Impatient()))
    stepper = ib.Stepper(graph, compiled=False)
    with pytest.raises(ib.Interrupted) as stop:
        stepper.advance(samples=10**6)
    assert stepper.step()["y"] == len(stop.value.result["y"]) == stepper.time - 1
