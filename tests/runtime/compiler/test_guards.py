"""A user's kernel that leaves its arrays stops the run, at its line."""

import inspect
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import event
from numba.extending import overload

import ironbird as ib
from ironbird.graphs.contract.block import checks_indices
from ironbird.testing import drive


def _plain(values, at):
    return values[at]  # plain helper


@numba.njit
def _jitted(values, at):
    return values[at]  # jitted helper


class _Strays(ib.Block):
    way: ib.Integer = ib.param()
    y = ib.Output(shape=3)
    ring = ib.State(np.zeros(3), variable=True)

    def read(self, at):
        return self.ring[at]  # method

    def step(self):
        k = self.tick
        if self.way == 0:
            self.y[k] = 1  # store
        elif self.way == 1:
            self.y[0] = self.ring[-1 - k]  # from the end
        elif self.way == 2:
            self.y.flat[k] = 1  # flat store
        elif self.way == 3:
            self.y[0] = self.ring.flat[k]  # flat load
        elif self.way == 4:
            self.y[0] = _plain(self.ring, k)
        elif self.way == 5:
            self.y[0] = _jitted(self.ring, k)
        elif self.way == 6:
            self.y[0] = self.read(k)
        elif self.way == 7 and k == 3:
            self.y += self.ring[:2]  # in place
        elif self.way == 8 and k == 3:
            np.negative(self.ring[:2], self.y)  # output argument
        elif self.way == 9 and k == 3:
            raise ValueError("no")  # raised
        elif self.way == 10:
            self.y.flat[-1] = 7


WAYS = ["store", "from the end", "flat store", "flat load", "plain helper", "jitted helper"]
WAYS += ["method", "in place", "output argument", "raised"]


def place_of(comment):
    lines = Path(__file__).read_text().splitlines()
    return (
        f"test_guards.py:{next(n for n, t in enumerate(lines, 1) if t.endswith(f'# {comment}'))}:"
    )


def stop_of(block, **keywords):
    with pytest.raises(ib.RunError) as stop:
        drive(block, samples=5, period="0.5 s", **keywords)
    return str(stop.value)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("compiled", [True, False])
def test_the_run_stops_naming_block_line_and_time(way, compiled):
    if way == "jitted helper" and not compiled:
        pytest.skip("numba's own code runs, unchecked")
    message = stop_of(_Strays(way=WAYS.index(way)), compiled=compiled)
    assert "block 'block' at t = 1.5 s" in message
    assert place_of(way) in message


def test_flat_counts_from_the_end_as_in_numpy():
    assert drive(_Strays(way=10), samples=1, period="0.5 s").y.tolist() == [[0, 0, 7]]


def _item(values, at):
    raise NotImplementedError


@overload(_item)
def _choose_item(values, at):
    def item(values, at):
        return values[at]  # overload

    return item


def test_an_overload_is_checked_too():
    class _Overloaded(ib.Source):
        ring = ib.Data(np.zeros(3))

        def step(self):
            self.out = _item(self.ring, self.tick)

    assert place_of("overload") in stop_of(_Overloaded())


def test_a_vectorized_helper_is_checked_too():
    table = np.array([40000, 2, 3])
    look_up = numba.vectorize(["int16(int64)"])(lambda at: table[at])

    class _Vectorized(ib.Source):
        def step(self):
            self.out = look_up(self.tick)  # vectorized

    assert drive(_Vectorized(), samples=3).out.tolist() == [-25536, 2, 3]
    assert place_of("vectorized") in stop_of(_Vectorized())


MOVED = """
class _Moved(ib.Source):
    table = ib.Data([1, 2])
    def step(self):
        {comment}
        self.out = self.table[self.tick]
"""


def test_moved_code_compiles_nothing_and_names_its_new_line():
    def stop(comment):
        scope = {"ib": ib, "__name__": "moved"}
        exec(compile(MOVED.format(comment=comment), "moved.py", "exec"), scope)
        return stop_of(scope["_Moved"]())

    assert "moved.py:6" in stop("")
    with event.install_recorder("numba:compile") as compilations:
        assert "moved.py:8" in stop("# one\n# two\n")
    assert not compilations.buffer


def test_the_opt_out_is_inherited_and_takes_no_name():
    class _Checked(ib.Source):
        check_indices: ib.Real = ib.param(default=2)
        table = ib.Data([[1, 2], [3, 4], [5, 6]])

        def step(self):
            self.out = self.check_indices * self.table[0, self.tick]

    class _Unchecked(_Checked, check_indices=False):
        pass

    class _Heir(_Unchecked):
        pass

    assert drive(_Heir(), samples=4).out.tolist() == [2, 4, 6, 8]
    assert "IndexError" in stop_of(_Checked())
    assert "check_indices" in inspect.signature(_Checked).parameters
    assert not checks_indices(ib.blocks.Gain)
    assert checks_indices(type("_Mine", (ib.blocks.Gain,), {"__module__": "mine"}))


def test_a_scalar_takes_an_array_of_one_element_and_no_longer():
    class _Slices(ib.Source):
        table = ib.Data([4, 5, 6])

        def step(self):
            self.out = self.table[: 1 + self.tick // 2]

    assert drive(_Slices(), samples=2).out.tolist() == [4, 4]
    assert "t = 1 s: ValueError: self.out is a scalar, but is given an array" in stop_of(_Slices())


_WHOLE_NUMBERS = np.array([[1, 2], [3, 4]])


def test_an_array_is_stored_by_value_whatever_its_type_and_strides():
    class _Stores(ib.Block):
        row, column, level = ib.Output(shape=2), ib.Output(shape=2), ib.Output(shape=2)

        def step(self):
            self.row, self.column, self.level = _WHOLE_NUMBERS[0], _WHOLE_NUMBERS[:, 0], 5

    stored = drive(_Stores(), samples=1)
    assert [values[0].tolist() for values in stored.values()] == [[1, 2], [1, 3], [5, 5]]
