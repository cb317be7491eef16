"""Helpers give what numba gives, and compiled code is never older than what it read."""

import collections
import enum
import math
import os
import subprocess
import sys
from types import ModuleType

import numba
import numpy as np
import pytest
import scipy.special
from numba.extending import overload
from survival import in_child

import ironbird as ib
from ironbird.graphs.contract.kernel_code import is_library
from ironbird.runtime.compiler import jit, loop
from ironbird.runtime.compiler.fingerprint import Fingerprints, Keep
from ironbird.testing import drive
from support import fault_of


def source(step):
    return type("_Mine", (ib.Source,), {"step": step, "__module__": __name__})()


def value_of(step):
    return drive(source(step), samples=1).out[0]


@numba.njit("int16(int64)")
def _signed(n):
    return n


@numba.njit(locals={"short": numba.int16})
def _local(n):
    short = n
    return short  # noqa: RET504


@numba.vectorize(["int16(int64)"])
def _elementwise(n):
    return n


@numba.njit
def _inverse(x):
    return 1 / x


def test_signatures_locals_and_the_error_model_hold():
    class _Mine(ib.Block):
        y = ib.Output(shape=3)

        def step(self):
            self.y[0], self.y[1], self.y[2] = _signed(40000), _local(40000), _elementwise(40000)
            _inverse(1.0 - self.tick)

    assert drive(_Mine(), samples=1).y.tolist() == [[-25536] * 3]
    with pytest.raises(ib.RunError, match=r"(?s)ZeroDivisionError.*return 1 / x"):
        drive(_Mine(), samples=2)


def test_an_overload_is_used_and_never_kept(tmp_path, monkeypatch):
    settings = {"factor": 2}

    def scaled(x):
        return x

    @overload(scaled)
    def choose(x):
        factor = settings["factor"]
        return lambda x: factor * x

    def step(self):
        self.out = scaled(1.0)

    assert value_of(step) == 2
    monkeypatch.setenv("IRONBIRD_CACHE", str(tmp_path))
    kept = len(loop._LOOPS), len(jit._DISPATCHERS)
    settings["factor"] = 3
    assert value_of(step) == 3
    assert (len(loop._LOOPS), len(jit._DISPATCHERS)) == kept
    assert not list(tmp_path.iterdir())


def test_a_column_of_a_table_that_is_changed_in_place():
    column = np.ones((2, 2))[:, 0]

    def step(self):
        self.out = column[self.tick]

    assert value_of(step) == 1
    column *= 5
    assert value_of(step) == 5
    column = np.ones((2, 2))[:, 0]
    assert value_of(step) == 1


def test_vectorized_code_from_an_old_global_reaches_no_other_process():
    def work(at_first):
        factor = at_first
        scaled = numba.vectorize(["float64(float64)"])(lambda x: factor * x)
        factor = 7.0

        def step(self):
            self.out = scaled(1.0)

        assert value_of(step) == scaled(1.0) == at_first

    in_child(lambda: work(2.0))
    in_child(lambda: work(7.0))


def _first(pair):
    return pair.a


def test_a_named_tuple_whose_fields_trade_places():
    def step(self):
        self.out = _first(pair)

    for fields, expected in (("a b", 1), ("b a", 2)):
        pair = collections.namedtuple("Pair", fields)(1.0, 2.0)
        assert value_of(step) == expected


def key_with(value):
    return Fingerprints().key(lambda: value)


def test_what_differs_has_another_key(monkeypatch):
    pairs = [
        (enum.IntEnum("Mode", "A B"), enum.IntEnum("Mode", "B A")),
        (np.zeros(1, "f8,i8"), np.zeros(1, "i8,f8")),
        (np.float32(1), np.float64(1)),
        (numba.int16, numba.int32),
        (np.dtype("f4"), np.dtype("f8")),
        (numba.njit(_first), numba.njit(error_model="numpy")(_first)),
        (_signed, numba.njit(_signed.py_func)),
    ]
    for one, other in pairs:
        assert key_with(one) == key_with(one) != key_with(other)
        assert key_with(one).keep is Keep.ON_DISK

    def constant():
        return math.tau

    before = Fingerprints().key(constant)
    monkeypatch.setattr(math, "tau", 6.0)
    assert Fingerprints().key(constant) != before


@pytest.mark.parametrize(
    "value", [object(), {"a": 1}, ModuleType("mine"), scipy.special.j0, np.array([None])]
)
def test_what_has_no_certain_hash_is_not_kept_yet_can_be_resumed(value):
    assert key_with(value).keep is Keep.NEVER
    assert Fingerprints().of(lambda: value) == Fingerprints().of(lambda: value)


def test_a_users_module_may_have_a_standard_name(monkeypatch, tmp_path):
    assert is_library("wave") and is_library("math") and is_library("random")
    module = ModuleType("wave")
    module.__file__ = str(tmp_path / "wave.py")
    monkeypatch.setitem(sys.modules, "wave", module)
    assert not is_library("wave")


RESUMES = """
import enum, signal, sys
import numba
import ironbird as ib

Mode = enum.IntEnum("Mode", "OFF ON")

class Mine(ib.Source):
    def step(self):
        self.out = 2 * self.tick if self.tick % 2 == Mode.OFF else numba.int16(0)

graph = ib.Graph(period=1, duration=4)
graph.record(y=graph.add("y", Mine()))
stop = lambda done: sys.argv[1:] and signal.raise_signal(signal.SIGINT)
try:
    print(ib.run(graph, checkpoint="saved", chunk=2, progress=stop)["y"].values.tolist())
except ib.Interrupted:
    print("stopped")
"""


def test_an_enum_resumes_in_a_new_process_with_numba_switched_off(tmp_path):
    def run(*arguments):
        environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
        command = [sys.executable, "-c", RESUMES, *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    assert run("stop") == "stopped"
    assert run() == "[0.0, 2.0, 0.0, 6.0]"


def test_a_call_of_scipy_is_pointed_to_a_block_that_is_not_compiled():
    def step(self):
        self.out = scipy.special.j0(self.t)

    assert "class _Mine(ib.Block, compiled=False)" in fault_of(value_of, step)
