"""Time and peak memory of mapping a year of one gyroscope's harmonics, and a quarter as many.

Both records span the year, and differ in their gaps. The time is the processor time of
`map_trapped_flux` alone, on one thread unless OMP_NUM_THREADS says otherwise. The memory is the
whole process's, the simulation included.
"""

from __future__ import annotations

import os
import resource
import sys
import time

os.environ.setdefault("OMP_NUM_THREADS", "1")

import ironbird as ib  # noqa: E402
from ironbird.analysis.rotor import map_trapped_flux  # noqa: E402

SNAPSHOTS = 250_000
TICKS_IN_VIEW = 0.6 * 365.25 * 86400 / 40


def flight(snapshots: int) -> ib.Result:
    graph = ib.Graph("flight", period="40 s", duration="1 yr", seed=1)
    graph.add("rotor", "averaged_rotor", preset="gpb1", initial_phase=1, initial_spin_phase=2)
    graph.add("orbit", "square", frequency=1 / 5855, duty=0.6)
    graph.add("gaps", "dropouts", rate=(1 - snapshots / TICKS_IN_VIEW) / 1200, mean_length=1200)
    graph.add("seen", "compare")
    graph.add("shutter", "emit_when")
    graph.add("flux", "trapped_flux", max_order=5)
    graph.add("noise", "white_noise", sigma="0.025 Phi0", shape=[3, 2])
    graph.add("measured", "add")
    graph.wire("orbit -> gaps -> seen -> shutter.trigger")
    graph.wire("rotor.polhode_angle -> shutter -> flux.polhode_angle")
    graph.wire("rotor.polhode_phase -> flux.polhode_phase")
    graph.wire("rotor.spin_phase -> flux.spin_phase")
    graph.wire("flux.harmonics -> measured")
    graph.wire("noise -> measured")
    graph.record(harmonics="measured")
    return ib.run(graph)


def measure(snapshots: int) -> tuple[int, float]:
    harmonics = flight(snapshots)["harmonics"]
    started = time.process_time()
    found = map_trapped_flux(harmonics, spin_frequency="79.403 Hz", polhode_period="2 h")
    seconds = time.process_time() - started
    print(f"{len(harmonics)} snapshots: {seconds:.1f} s, residual {float(found['residual']):.2%}")
    return len(harmonics), seconds


def main() -> None:
    (few, short), (many, long) = measure(SNAPSHOTS // 4), measure(SNAPSHOTS)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"time ratio {long / short:.2f} for {many / few:.2f} times the snapshots")
    print(f"peak memory {peak / (1e6 if sys.platform == 'darwin' else 1e6 / 1024):.0f} MB")


if __name__ == "__main__":
    main()
