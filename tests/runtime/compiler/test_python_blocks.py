"""A block with `compiled=False` runs as plain Python inside the compiled loop."""

import collections
import signal
import time

import numpy as np
import pytest
import scipy.special
from numba.core import event
from scipy.interpolate import CubicSpline

import ironbird as ib
from ironbird.testing import assert_conforms, drive
from support import fault_of


class _Bessel(ib.Block, compiled=False):
    k: ib.Real = ib.param(default=1)
    u, y = ib.Input(), ib.Output()
    total = ib.State()

    def setup(self):
        self.square = CubicSpline([0, 1, 2, 3], [0, 1, 4, 9])

    @property
    def now(self):
        return self.t

    def step(self):
        self.total += scipy.special.j0(self.u)
        self.y = self.k * self.total + self.square(self.now)


class _Heir(_Bessel):
    def step(self):
        super().step()
        if self.u < 0:
            raise OSError("the meter is off")


@pytest.mark.parametrize("compiled", [True, False])
def test_it_calls_scipy_and_the_objects_of_setup_on_every_channel(compiled):
    u = np.arange(8.0).reshape(4, 2)
    expected = [2, 3] * np.cumsum(scipy.special.j0(u), 0) + np.arange(4)[:, None] ** 2
    np.testing.assert_allclose(drive(_Heir(k=[2, 3]), u, compiled=compiled).y, expected)


def test_its_exception_stops_the_run_at_its_line():
    with pytest.raises(ib.RunError, match=r"at t = 1 s: OSError: the meter is off") as stop:
        drive(_Heir(k=[2, 3]), [[1, 1], [1, -1]])
    assert "test_python_blocks.py:" in str(stop.value) and "raise OSError" in str(stop.value)
    assert isinstance(stop.value.__cause__, OSError)


class _Twin(ib.Block):
    u, y = ib.Input(feedthrough=False), ib.Output()
    peak, is_peak = ib.Output(when="is_peak"), ib.Event()
    level, rng = ib.State(0.5), ib.Random()

    def step(self):
        self.y = self.peak = self.level + 0.1 * ib.normal(self.rng)
        self.is_peak = self.y > 0.4

    def update(self):
        self.level += self.dt * (1 - self.u)


class _PlainTwin(_Twin, compiled=False):
    pass


def test_it_equals_its_compiled_twin_in_a_loop_with_events_enable_and_reset():
    def run(cls):
        graph = ib.Graph(period=0.25, duration=20)
        graph.add("twin", cls(period=0.5))
        graph.add("gain", "gain", k=2, period=0.25)
        graph.add("on", "sequence", values=[1] * 7 + [0] * 4, repeat=True)
        graph.add("again", "sequence", values=[0] * 12 + [1], repeat=True)
        graph.add("echo", cls())
        graph.wire("twin.y", "gain", "twin")
        graph.wire("on", "twin.enable")
        graph.wire("again", "twin.reset")
        graph.record(y="gain", peak="twin.peak")
        graph.wire("gain", "echo")
        graph.record(echo="echo.y")
        return ib.run(graph)

    compiled, plain = run(_Twin), run(_PlainTwin)
    assert 3 < len(plain["peak"]) < 40
    assert all(plain[name].equals(compiled[name]) for name in compiled)


class _Meter:
    readings = 0


class _Remembers(ib.Block, compiled=False):
    pause: ib.Real = ib.param(default=0)
    counts: ib.Flag = ib.param(default=False)
    u, y = ib.Input(), ib.Output()
    total = ib.State()

    def setup(self):
        self.window = collections.deque(maxlen=3)
        self.draw = self.generator.normal
        self.sums, self.meter = {"u": np.zeros(1)}, _Meter()

    def step(self):
        time.sleep(self.pause)
        if self.counts:
            self.meter.readings += 1
        self.window.append(self.u + self.draw())
        self.sums["u"] += self.u
        self.total += 1
        self.y = np.median(self.window) + self.sums["u"][0] + self.total


def remembering(**settings):
    graph = ib.Graph(period=1, duration=20, params={"level": 1})
    graph.wire(graph.add("u", "constant", value="${level}"), graph.add("y", _Remembers(**settings)))
    graph.add("other", "constant", value=1)
    graph.record(y="y")
    graph.estimate("last", "y")
    return graph


def resumed(graph, path):
    with pytest.raises(ib.Interrupted):
        ib.run(graph, checkpoint=path, chunk=7, progress=lambda _: signal.raise_signal(2))
    return ib.run(graph, checkpoint=path)


def test_a_checkpoint_holds_its_state_containers_and_generator(tmp_path):
    whole = ib.run(remembering())
    with event.install_recorder("numba:compile") as compilations:
        result = resumed(remembering(), tmp_path / "saved")
    assert result["y"].equals(whole["y"]) and not result.notices and not compilations.buffer


def test_a_changed_object_that_no_checkpoint_can_hold_is_named(tmp_path):
    (notice,) = resumed(remembering(counts=True), tmp_path / "saved").notices
    assert "self.meter had changed" in notice


def test_ctrl_c_does_not_wait_for_a_chunk_of_slow_calls():
    with pytest.raises(ib.Interrupted) as stop:
        ib.run(remembering(pause=0.11), progress=lambda _: signal.raise_signal(signal.SIGINT))
    assert 1 <= len(stop.value.result["y"]) <= 2


def test_a_stepper_keeps_its_objects_when_it_or_another_block_changes():
    stepper = ib.Stepper(remembering())
    first = [stepper.step()["y"] for _ in range(5)]
    stepper.set_params({"other.value": 2})
    first += [stepper.step()["y"] for _ in range(5)]
    stepper.set_params({"y.pause": 1e-9})
    rest = [stepper.step()["y"] for _ in range(10)]
    assert first + rest == ib.run(remembering())["y"].values.tolist()


def test_each_run_of_a_study_has_objects_of_its_own():
    first, second = (ib.montecarlo(remembering(), runs=3, workers=1) for _ in range(2))
    assert first["value"].equals(second["value"]) and len(set(first["value"].values.flat)) == 3


def test_it_conforms_unless_it_hides_state_from_reset():
    assert_conforms(_Bessel())
    with pytest.raises(AssertionError, match="does not start afresh on reset"):
        assert_conforms(_Remembers())


def test_past_inputs_that_it_keeps_stay_as_they_were():
    class _First(ib.Block, compiled=False):
        u, y = ib.Input(shape=2), ib.Output(shape=2)

        def setup(self):
            self.past = []

        def step(self):
            self.past.append(self.u)
            self.y = self.past[0]

    assert drive(_First(), [[1, 2], [3, 4]], compiled=False).y.tolist() == [[1, 2], [1, 2]]


def test_it_may_not_rebind_what_is_not_declared():
    class _Counts(_Bessel):
        def step(self):
            self.y = self.square = 1

    assert "square = State()" in fault_of(drive, _Counts(), [1])
