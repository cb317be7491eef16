"""A model with every kind of state, and ways to stop a run, for the tests of runtime/."""

import os
import signal
import sys
import time
import traceback
import warnings
from contextlib import contextmanager

import numpy as np
import pytest

import ironbird as ib
from support import ROOT, write_model

FIXTURES = ROOT / "tests" / "runtime" / "storage" / "format_1"

# Three clocks that do not divide each other, channels, events, reset, enable, noise and a file.
RICH = """
period: 0.1 s
seed: 5
params: {k: 2}
blocks:
  bench: {type: file_source, path: bench.csv, columns: volts, unit: V, period: 0.25 s}
  noise: {type: white_noise, sigma: [1, 2], unit: V}
  total: {type: add}
  late: {type: delay, samples: 7}
  scaled: {type: gain, k: "${k}", period: 0.3 s}
  gate: {type: sequence, values: [1, 1, 1, 1, 0, 0, 1, 1, 0, 1, 1, 1, 1], repeat: true}
  mean: {type: window_mean}
  summed: {type: integrator, period: 0.3 s}
  big: {type: compare}
wires:
  - bench -> total -> late -> scaled -> summed
  - noise -> total
  - total[0] -> mean -> big
  - gate -> mean.gate
  - gate -> noise.enable
  - big -> summed.reset
record: {fast: total, slow: summed, mean: mean, big: big}
estimates:
  level: {value: "total[1]", sigma: "noise[0]", truth: 1 V}
  rare: {value: mean}
"""


def rich_model(folder, body=RICH, rows=8000):
    """8000 rows are 20,000 fast samples, enough to thin an estimate's history."""
    volts = np.random.default_rng(0).normal(size=rows)
    (folder / "bench.csv").write_text("volts\n" + "".join(f"{v!r}\n" for v in volts.tolist()))
    return write_model(folder, body)


def bits(array):
    array = np.asarray(array)
    return array.dtype, array.shape, array.tobytes()


def assert_same(result, expected):
    assert (result.status, result.duration) == (expected.status, expected.duration)
    assert (result.estimates, result.notices) == (expected.estimates, expected.notices)
    assert set(result) == set(expected)
    for name in expected:
        got, wanted = result[name], expected[name]
        assert (bits(got), bits(got.time), got.units) == (
            bits(wanted),
            bits(wanted.time),
            wanted.units,
        )
    for name in expected.estimates:
        assert result.history(name).identical(expected.history(name))


def assert_starts(whole, part):
    """`part` holds exactly the samples of `whole` that lie before its duration."""
    assert 0 < part.duration < whole.duration
    for name in whole:
        signal = whole[name]
        assert bits(part[name]) == bits(signal[signal.time.values < part.duration])
    assert part.estimates["level"].value == part["fast"].values[-1, 1]


def stop_at(fraction, number=signal.SIGINT):
    """A progress callback that sends this process a signal."""
    return lambda done: done >= fraction and signal.raise_signal(number)


def interrupted(model, fraction, **keywords):
    with pytest.raises(ib.Interrupted) as stop:
        ib.run(model, progress=stop_at(fraction), **{"chunk": 997} | keywords)
    return stop.value.result


def in_child(work, kill_after=None):
    """Do `work` in a fork, which keeps the compiled code. Tells whether it was killed."""
    if not hasattr(os, "fork"):
        pytest.skip("needs fork")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        child = os.fork()
    if not child:
        try:
            work()
        except BaseException:
            traceback.print_exc(file=sys.__stderr__)
            os._exit(1)
        os._exit(0)
    if kill_after is not None:
        time.sleep(kill_after)
        os.kill(child, signal.SIGKILL)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return bool(status)


def die_at(count, names=("replace", "fsync", "unlink")):
    """In a child: kill -9 just before the count-th of these calls to the file system."""
    left = [count]

    def fatal(function):
        def call(*arguments, **keywords):
            left[0] -= 1
            if left[0] < 0:
                os.kill(os.getpid(), signal.SIGKILL)
            return function(*arguments, **keywords)

        return call

    for name in names:
        setattr(os, name, fatal(getattr(os, name)))


@contextmanager
def file_size_limit(size):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def names_in(folder):
    return {path.name for path in folder.iterdir()} - {"model.yaml", "bench.csv"}
