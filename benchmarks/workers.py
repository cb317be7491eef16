"""How much faster a study is on two workers than on one.

The time of two workers includes starting their processes; one worker is this process itself.
"""

from __future__ import annotations

import math
import statistics
import time

import ironbird as ib

MODEL = "gpb"
SECONDS_ON_ONE_WORKER = 90
ROUNDS = 3


def timed(runs: int, workers: int) -> tuple[float, bytes]:
    started = time.perf_counter()
    study = ib.montecarlo(MODEL, runs, workers=workers)
    return time.perf_counter() - started, study["value"].values.tobytes()


def main() -> None:
    timed(1, workers=1)  # compiles
    runs = 2 * math.ceil(SECONDS_ON_ONE_WORKER / timed(2, workers=1)[0])
    ratios = []
    for _ in range(ROUNDS):
        one, expected = timed(runs, workers=1)
        two, found = timed(runs, workers=2)
        if found != expected:
            raise SystemExit("two workers gave other bits than one")
        print(f"{runs} runs of {MODEL}: one worker {one:.1f} s, two workers {two:.1f} s")
        ratios.append(one / two)
    median = statistics.median(ratios)
    print(f"two workers against one, median of the rounds: {median:.2f}")


if __name__ == "__main__":
    main()
