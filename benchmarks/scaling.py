"""Graphs of 10, 100 and 1000 blocks. `python scaling.py N` prints the time to compile N blocks."""

from __future__ import annotations

import functools
import json
import os
import statistics
import sys
import tempfile
import time
from unittest import mock

import numpy as np
import report
from contest import Contest, Options, largest_difference, output_of
from scipy import signal

import ironbird as ib

SIZES, CELL = (10, 100, 1000), 10
BLOCK_SAMPLES = 400_000_000
COLD_ROUNDS = 2
RATE = 1000  # Hz
CONVERTER = {"bits": 20, "range": [-8, 8]}
STEP = 16 / 2**20
CHECKED = 2000  # samples

METHOD = """\
Each graph is one cell of ten blocks, repeated in series with other parameter values: a square wave,
three gains, two sums, two second-order IIR filters and two quantisers. One more block records every
tenth sample of the last output, whose start is compared with scipy's. All sizes run the same number
of blocks times samples, so a large graph's run is short beside its set-up. The cost is therefore
also given less set-up, which is a warm run of a single sample.

The compile time is a first run from an empty cache less a second run, in a process that has already
imported everything and started numba on another graph."""


def settings(cell: int) -> tuple[int, float, float, float]:
    """The square wave's frequency, the two corners and the first gain."""
    return 5 + cell % 37, 100 + cell, 2 + cell / 10, 1 - cell / 1000


def model(size: int) -> ib.Graph:
    graph, previous = ib.Graph(f"blocks_{size}", period=f"1/{RATE} s"), None
    for cell in range(size // CELL):
        frequency, upper, lower, gain = settings(cell)
        wave = graph.add(f"wave{cell}", "square", frequency=frequency)
        total = graph.add(f"total{cell}", "add")
        drive = graph.add(f"drive{cell}", "gain", k=gain)
        lowpass = graph.add(f"lowpass{cell}", "lowpass", cutoff=upper)
        first = graph.add(f"first{cell}", "adc", **CONVERTER)
        trim = graph.add(f"trim{cell}", "gain", k=0.3)
        highpass = graph.add(f"highpass{cell}", "highpass", cutoff=lower)
        mix = graph.add(f"mix{cell}", "add")
        scale = graph.add(f"scale{cell}", "gain", k=0.61)
        second = graph.add(f"second{cell}", "adc", **CONVERTER)
        graph.wire(wave, total, drive, lowpass, first, trim, highpass, mix, scale, second)
        graph.wire(first, mix)
        if previous:
            graph.wire(previous, total)
        previous = second
    graph.wire(previous, kept := graph.add("kept", "gain", k=1, period=f"10/{RATE} s"))
    graph.record(out=kept)
    return graph


def in_scipy(size: int) -> np.ndarray:
    out = np.zeros(CHECKED)
    for cell in range(size // CELL):
        frequency, upper, lower, gain = settings(cell)
        wave = np.where(frequency * np.arange(CHECKED) % RATE < RATE / 2, 1.0, -1.0)
        first = signal.lfilter(*signal.butter(2, upper, fs=RATE), gain * (out + wave))
        first = STEP * np.rint(first / STEP)
        high = signal.lfilter(*signal.butter(2, lower, "highpass", fs=RATE), 0.3 * first)
        out = STEP * np.rint(0.61 * (first + high) / STEP)
    return out[::10]


def check(size: int, result: ib.Result) -> str:
    expected = in_scipy(size)
    found = result["out"].values[: len(expected)]
    return f"within {largest_difference('the output', found, expected, 3 * STEP) / STEP:.0f} codes"


def run(graph: ib.Graph, samples: int) -> ib.Result:
    return ib.run(graph, duration=f"{samples}/{RATE} s")


def compile_times(size: int) -> dict[str, float]:
    other = ib.Graph("other", period=1)
    other.record(out=other.add("ramp", "ramp", slope=1))
    ib.run(other, duration=1)
    graph, stamps = model(size), []
    graph.check()  # imports what the blocks' set-up needs
    for _ in range(2):
        started = np.array([time.perf_counter(), time.process_time()])
        run(graph, 1)
        stamps.append([time.perf_counter(), time.process_time()] - started)
    return dict(zip(("wall", "cpu"), stamps[0] - stamps[1], strict=True))


def section(options: Options) -> str:
    rounds = min(options.rounds, COLD_ROUNDS)
    compiles: dict[int, list[float]] = {size: [] for size in SIZES}
    contest = Contest(options)
    with tempfile.TemporaryDirectory() as folder:
        for number in range(rounds):
            for size in SIZES:
                cache = f"{folder}/{number}_{size}"
                printed = output_of([sys.executable, __file__, str(size)], cache)
                compiles[size].append(json.loads(printed)["cpu" if options.cpu else "wall"])
        for size in SIZES:
            graph, samples = model(size), options.size(BLOCK_SAMPLES) // size
            with mock.patch.dict(os.environ, IRONBIRD_CACHE=f"{folder}/0_{size}"):
                work, agrees = (
                    functools.partial(run, graph, samples),
                    functools.partial(check, size),
                )
                contest.enter(f"run {size}", work, samples * size, agrees)
                contest.enter(f"set-up {size}", functools.partial(run, graph, 1))
        contest.run()

    rows, whole, net = [], {}, {}
    cold = {size: statistics.median(found) for size, found in compiles.items()}
    for size in SIZES:
        long, short = (contest.entries[f"{kind} {size}"] for kind in ("run", "set-up"))
        whole[size], net[size] = long.per_sample, (long.seconds - short.seconds) / long.samples
        figures = long.seconds, short.seconds, 1e9 * whole[size], 1e9 * net[size], cold[size]
        spread = report.spread(long.times, long.seconds)
        rows.append(
            [
                str(size),
                f"{long.samples // size:,}",
                *map(report.figure, figures),
                spread,
                long.agreement,
            ]
        )
    header = ["Blocks", "Samples", "Run, s", "Set-up, s", "ns a block and sample"]
    header += [
        "The same less set-up",
        f"Compile, s, median of {rounds}",
        "Spread of the run, rounds",
        "Agreement",
    ]
    return "\n\n".join([METHOD, report.table(header, rows), report.conditions(options, [])])


if __name__ == "__main__":
    print(json.dumps(compile_times(int(sys.argv[1]))))
