"""What compiles, what does not, and what kernels may do."""

import importlib
import os
import subprocess
import sys

import numpy as np
import pytest
from numba.core import event

import ironbird as ib
from ironbird.blocks import Delay, Expression, Sequence
from ironbird.graphs.checks.check import check
from ironbird.runtime.compiler.codegen import generate
from ironbird.runtime.compiler.structure import Structure
from ironbird.testing import drive
from support import ROOT, fault_of, write_model

BLOCK = """
import ironbird as ib
import {helper}
from {helper} import offset

class Scaled(ib.Block, name="{helper}"):
    u, y = ib.Input(), ib.Output()

    def step(self):
        self.y = {helper}.scale(self.u) + offset()
"""
HELPER = """
import numba
BASE = {base}

def inner():
    return {factor}

def scale(u):
    return inner() * u

@numba.njit
def offset():
    return BASE
"""
COUNT = """
import sys
from numba.core import event
import ironbird as ib, across
with event.install_recorder("numba:run_pass") as passes:
    result = ib.run("model.yaml", params={"level": float(sys.argv[1])}, seed=int(sys.argv[1]))
print(result["y"].item(), len(passes.buffer))
"""


def test_new_values_compile_nothing():
    graph = ib.load(ROOT / "models.yaml", "readout")
    graph.wire(graph.add("list", Sequence(values=[1, 2])), graph.add("late", Delay(samples=2)))
    graph.wire("late", graph.add("formula", Expression(expr="2 * x ** ${floor} + ${floor}")))
    ib.run(graph, duration=10)
    changed = graph.extend(params={"floor": 3}, period="0.05 s")
    changed.update("drift", alpha=1.7, f_min="1e-7 Hz")
    changed.update("lpf", cutoff="0.1 Hz", order=3, design="bessel")
    changed.update("adc", bits=12, period="2 s")
    changed.update("list", values=[1, 2, 3, 4])
    changed.update("late", samples=50)
    with event.install_recorder("numba:compile") as compilations:
        result = ib.run(changed, seed=99, duration=20)
    assert len(result["volts"]) == 10
    assert not compilations.buffer


def test_the_disk_cache_serves_a_new_process_until_a_helper_is_edited(tmp_path):
    (tmp_path / "across.py").write_text(BLOCK.format(helper="elsewhere"))
    body = """
        period: 1
        duration: 1
        params: {level: 1}
        blocks: {u: {type: constant, value: "${level}"}, s: {type: elsewhere}}
        wires: [u -> s]
        record: {y: s}
    """
    write_model(tmp_path, body)

    def run(level, factor):
        (tmp_path / "elsewhere.py").write_text(HELPER.format(base=0, factor=factor))
        environment = os.environ | {"IRONBIRD_CACHE": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", COUNT, str(level)]
        value, passes = subprocess.check_output(command, cwd=tmp_path, env=environment).split()
        return float(value), int(passes) > 0

    assert run(level=1, factor=2) == (2, True)
    assert run(level=5, factor=2) == (10, False)
    assert run(level=5, factor=3) == (15, True)


def test_an_edit_acts_within_one_process(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "live_block.py").write_text(BLOCK.format(helper="live_helper"))
    (tmp_path / "live_helper.py").write_text(HELPER.format(base=0.5, factor=2))
    block = importlib.import_module("live_block").Scaled()
    assert drive(block, [1]).y == 2.5
    (tmp_path / "live_helper.py").write_text(HELPER.format(base=0.25, factor=4))
    importlib.reload(sys.modules["live_helper"])
    assert drive(block, [1]).y == 4.25


def test_no_text_of_a_model_enters_generated_source():
    graph = ib.Graph("zzmodel", doc="zzdoc", period=1, duration=1)
    source = graph.add("zzsource", Sequence(values=[1], unit="V"))
    graph.wire(source, formula := graph.add("zzformula", Expression(expr="zzinput + 1")))
    graph.record(zzrecord=formula)
    graph.estimate("zzestimate", formula)
    generated = generate(Structure(check(graph._model)))
    assert "zz" not in generated.text
    assert not any("zz" in str(k.__code__.co_names) for _, k in generated.kernels.values())


class _Rotate(ib.Block):
    matrix: ib.Array = ib.param(ndim=2)
    u, y = ib.Input(shape=(2,)), ib.Output(shape=(2,))

    def step(self):
        self.y = self.matrix @ self.u + np.ones(2)


@pytest.mark.parametrize("compiled", [True, False])
def test_a_kernel_may_use_array_expressions(compiled):
    y = drive(_Rotate(matrix=[[0, -1], [1, 0]]), [[1, 2], [3, 4]], compiled=compiled).y
    assert y.tolist() == [[-1, 2], [-3, 4]]


class _Uncompilable(ib.Block):
    u, y = ib.Input(), ib.Output()

    def step(self):
        self.y = float(os.getpid() > 0)


def test_a_kernel_that_numba_refuses_is_named_and_still_runs_uncompiled():
    message = fault_of(drive, _Uncompilable(), [1])
    assert "numba cannot compile _Uncompilable.step at" in message
    assert "test_compiling.py" in message
    assert drive(_Uncompilable(), [1], compiled=False).y == 1


def test_a_run_leaves_no_trace_whatever_its_chunks_and_records():
    graph = ib.load(ROOT / "models.yaml", "readout").extend(duration=60)
    first = ib.run(graph)["volts"].values
    for options in ({}, {"chunk": 1}, {"chunk": 37}, {"chunk": 10**9}, {"compiled": False}):
        assert ib.run(graph, **options)["volts"].values.tobytes() == first.tobytes()
    graph.record(clipped=None, drift="drift")
    graph.add("another", "white_noise", sigma=1)
    assert ib.run(graph)["volts"].values.tobytes() == first.tobytes()
    assert ib.run(graph, seed=2)["volts"].values.tobytes() != first.tobytes()


def _is_even(n):
    return True if n == 0 else _is_odd(n - 1)


def _is_odd(n):
    return False if n == 0 else _is_even(n - 1)


def _factorial(n):
    return 1 if n < 2 else n * _factorial(n - 1)


class _Recursive(ib.Block):
    y, even = ib.Output(dtype=int), ib.Output(dtype=bool)

    def step(self):
        self.y, self.even = _factorial(self.tick), _is_even(self.tick)
        print("tick", self.tick)
        if self.tick == 4:
            raise ValueError("far enough at", self.tick)


def test_a_kernel_may_recurse_print_and_raise_with_values(capsys):
    result = drive(_Recursive(), samples=4)
    assert (result.y.tolist(), result.even.tolist()) == ([1, 1, 2, 6], [True, False] * 2)
    assert "tick 3" in capsys.readouterr().out
    with pytest.raises(ib.RunError, match="far enough at', 4"):
        drive(_Recursive(), samples=5)


class _Busy(ib.Block):
    u, y = ib.Input(), ib.Output()

    def step(self):
        value = self.u
        for _ in range(2000):
            value = np.cos(value)
        self.y = value


def test_the_profile_finds_the_busy_block_and_changes_no_bit():
    graph = ib.Graph(period=1, duration=10_000)
    graph.wire(graph.add("noise", "white_noise", sigma=1), graph.add("busy", _Busy()))
    graph.record(y="busy", x="noise")
    profiled, plain = ib.run(graph, profile=True), ib.run(graph)
    assert profiled["x"].equals(plain["x"]) and profiled["y"].equals(plain["y"])
    assert profiled.profile["busy"] > 10 * profiled.profile.get("noise", 0)
    assert plain.profile == {}
