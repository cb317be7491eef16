"""What a block's source shows to be wrong is refused before the run; what may be right runs."""

import random

import numpy as np
import pytest
from numpy.random import standard_normal

import ironbird as ib
from ironbird.testing import assert_conforms, drive
from support import fault_of


class _Scalar(ib.Block):
    u, y = ib.Input(), ib.Output()
    table = ib.Data([1, 2, 3])
    peak = ib.State()


class _Vector(_Scalar):
    y = ib.Output(shape=3)


def block(base=_Scalar, **members):
    return type("_Mine", (base,), {"__module__": __name__, **members})()


def local(self):
    y = 2 * self.u  # noqa: F841


def returned(self):
    return 2 * self.u


def measured(self):
    self.peak = len(self.y) + self.y.size


def preset(self):
    self.y = 0


def whole_table(self):
    self.y = self.table


def derived_array(self):
    scaled = np.sqrt(self.table) * self.u
    self.y = -scaled + 1


def too_short(self):
    self.y[:] = np.array([self.u, 1.0])


def array_state(self):
    self.peak += self.table
    self.y = self.peak


def numpy_noise(self):
    self.y = np.random.normal()


def _jitter():
    return standard_normal()


def helper_noise(self):
    self.y = _jitter()


def python_noise(self):
    self.y = random.random()


def fresh_generator(self):
    self.y = np.random.default_rng().normal()


def misspelt_store(self):
    self.peek = self.y = self.u


def misspelt_load(self):
    self.y = self.peek


WRONG = [
    (block(step=local), "neither setup nor a kernel of _Mine writes output 'y'"),
    (block(step=local, setup=preset), "only makes a local variable"),
    (block(step=returned), "What returned returns is not used"),
    (block(Step=preset), "writes output 'y'"),
    (block(_Vector, step=measured), "writes output 'y'"),
    (block(step=preset, y=ib.Output(when="ready"), ready=ib.Event()), "never emitted"),
    (block(step=whole_table), "gives a vector of 3 to self.y, which is a scalar"),
    (block(step=derived_array), "gives a vector of 3 to self.y"),
    (block(step=array_state), "gives a vector of 3 to self.peak"),
    (block(_Vector, step=too_short), "gives a vector of 2 to self.y[:], which is a vector of 3"),
    (block(step=numpy_noise), "ib.normal"),
    (block(step=helper_noise), "uses standard_normal, which ignores the seed"),
    (block(step=python_noise), "uses random.random"),
    (block(setup=numpy_noise), "self.generator"),
    (block(setup=fresh_generator), "self.generator"),
    (block(step=misspelt_store), "Did you mean 'peak'?"),
    (block(step=misspelt_load), "Did you mean 'peak'?"),
]


@pytest.mark.parametrize(("wrong", "words"), WRONG)
def test_a_slip_is_refused(wrong, words):
    assert words in fault_of(drive, wrong, [1])
    with pytest.raises(AssertionError, match="block 'block'"):
        assert_conforms(wrong)


def alias(self):
    out = self.y
    out[0] = 2


def _fill(array):
    array[0] = 2


def array_helper(self):
    _fill(self.y)


def _write(frame):
    frame.y = 2


def frame_helper(self):
    _write(self)


def by_name(self):
    for name in ["y"]:
        setattr(self, name, 2)


def refill(self, frame, tick):
    frame.y = 2


def guarded(self):
    if self.table.size > 1:
        self.y = 2
        return
    self.y = self.table


def narrowed(self):
    value = self.table
    for i in range(2):
        value = self.table[i]
    self.y = value


def own_seed(self):
    self.y = 2 + 0 * np.random.default_rng(1).normal() * self.generator.normal()


def fire(self):
    self.ready = True


class _Parent(_Scalar):
    def setup(self):
        self.y = 0


class _Child(_Parent):
    def setup(self):
        super().setup()


RIGHT = [
    (block(_Vector, step=alias), 2),
    (block(_Vector, step=array_helper), 2),
    (block(step=frame_helper), 2),
    (block(setup=frame_helper), 2),
    (block(setup=by_name), 2),
    (block(setup=preset), 0),
    (_Child(), 0),
    (block(refill=refill), 2),
    (block(step=guarded), 2),
    (block(step=narrowed), 2),
    (block(setup=own_seed), 2),
    (block(kernels=lambda self: {"step": frame_helper}), 2),
    (block(step=fire, y=ib.Output(when="ready"), ready=ib.Event()), 0),
]


@pytest.mark.parametrize(("right", "value"), RIGHT)
def test_a_right_block_runs(right, value):
    assert drive(right, [1], compiled=False).y.flat[0] == value


def test_an_unwritten_output_that_nothing_reads_does_no_harm():
    graph = ib.Graph(period=1, duration=1)
    graph.add("mine", block(step=frame_helper, spare=ib.Output()))
    graph.wire(graph.add("one", "constant", value=1), "mine")
    graph.record(y="mine.y")
    assert ib.run(graph, compiled=False)["y"].item() == 2


def test_shapes_and_types_are_read_as_numpy_reads_them():
    for shape in (3, [3], np.int64(3), np.array([3])):
        assert ib.Output(shape=shape).shape == ib.Input(shape=shape).shape == (3,)
        assert ib.Signal(shape).shape == (3,)
    assert ib.Output(dtype=np.float64).dtype is float
    for shape in ("3", 2.5, -1, (2, None)):
        with pytest.raises(TypeError, match="is not a shape"):
            ib.Output(shape=shape)
