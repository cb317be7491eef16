"""Time and peak memory of a run streamed to a file, at one duration and at ten times that.

Each run has a process of its own, with the loop already compiled. The time is that of `ib.run`
alone, the least of three.
"""

from __future__ import annotations

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import ironbird as ib

PERIOD_S = 0.1
REPEATS = 3
# The file, whether there is a checkpoint, and the samples of the shorter run.
CASES = [("out.nc", False, 2_000_000), ("out.nc", True, 2_000_000), ("out.csv", False, 100_000)]


def chain() -> ib.Graph:
    graph = ib.Graph("chain", period=PERIOD_S)
    noise = graph.add("noise", "white_noise", asd=1e-2, unit="V")
    lowpass = graph.add("lowpass", "lowpass", design="butterworth", order=6, cutoff="0.4 Hz")
    adc = graph.add("adc", "adc", bits=16, range=[-1, 1], period="1 s")
    graph.wire(noise, lowpass, adc)
    graph.record(filtered=lowpass, volts=adc)
    graph.estimate("level", lowpass, truth=0)
    return graph


def measure(name: str, saves: bool, samples: int) -> tuple[float, float]:
    """Seconds, and this process's peak memory in MB."""
    graph = chain()
    with tempfile.TemporaryDirectory() as folder:
        checkpoint = Path(folder, "checkpoint") if saves else None
        ib.run(graph, duration=1, output=Path(folder, f"warm_{name}"))
        started = time.perf_counter()
        ib.run(graph, duration=samples * PERIOD_S, output=Path(folder, name), checkpoint=checkpoint)
        seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def measure_afresh(name: str, saves: bool, samples: int) -> tuple[float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, name, saves, samples).result()


def main() -> None:
    measure_afresh("out.nc", False, 10)  # fills the cache
    for name, saves, samples in CASES:
        figures = []
        for count in (samples, 10 * samples):
            times, peaks = zip(
                *(measure_afresh(name, saves, count) for _ in range(REPEATS)), strict=True
            )
            figures.append((min(times), max(peaks)))
        (short_s, short_mb), (long_s, long_mb) = figures
        print(
            f"{name}{' with a checkpoint' if saves else ''}, {samples:.0e} and {10 * samples:.0e} "
            f"samples: {short_s:.2f} s and {long_s:.2f} s, "
            f"ratio {long_s / short_s:.1f}; "
            f"{short_mb:.0f} MB and {long_mb:.0f} MB, ratio {long_mb / short_mb:.3f}"
        )


if __name__ == "__main__":
    main()
