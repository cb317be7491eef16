"""Timing helpers. Figures are only compared within one run, on an otherwise idle machine."""

import statistics
import subprocess
import time

import psutil


def median_seconds(work, repeats=5):
    """After one call that warms caches and compiles."""
    work()
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def peak_megabytes(command):
    """The largest resident size of a command, sampled every 2 ms."""
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    peak = 0
    while process.poll() is None:
        try:
            peak = max(peak, process.memory_info().rss)
        except psutil.NoSuchProcess:
            break
        time.sleep(0.002)
    if process.wait():
        raise RuntimeError(f"{command} failed")
    return peak / 1e6
