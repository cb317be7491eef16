"""The `readout` chain of models.yaml against C, numpy, PathSim, bdsim and jaxonomy."""

from __future__ import annotations

import contextlib
import importlib
import math
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import native
import numpy as np
import peers
import report
from contest import IRONBIRD, ROOT, Contest, Options, largest_difference, same_codes
from peers.jaxonomy_process import Jaxonomy
from scipy import signal
from timing import peak_megabytes

import ironbird as ib

SAMPLES, JAXONOMY_SAMPLES = 30_000_000, 100_000
NUMPY = "numpy and scipy"
PEERS = {NUMPY: ("numpy", SAMPLES), "PathSim": ("pathsim", 16_000), "bdsim": ("bdsim", 16_000)}
SETTLING = 50  # seconds that the comparison skips

METHOD = """\
`readout` in `models.yaml` is a tone and 1/f noise at 10 Hz, a sixth-order Butterworth low-pass, and
a 16-bit converter that is recorded at 1 Hz. A sample is one tick at 10 Hz.

| Contender | Set-up |
|---|---|
| numpy and scipy | Whole arrays; SFC64 deviates, and `sosfilt` for Ironbird's two filters |
| PathSim | Its own pink noise, the low-pass in discrete state space, a fixed step and no log |
| bdsim | Its noise block, and Ironbird's two filters as sampled state-space blocks; no graphics |
| jaxonomy | Likewise, compiled in double precision, in a process that stays warm |

The C has Ironbird's random stream, and is compared code by code. The others have their own, so the
check is on the tone's amplitude, and on the rms change of the remaining noise over 1 s and 4 s."""


def filters_of(drift: Any) -> dict[str, np.ndarray]:
    """The 1/f filter and the low-pass, as sections and in state space."""
    a, b = np.diag(1 - drift.gaps), np.ones((len(drift.gaps), 1))
    c, d = drift.weights[None], np.array([[drift.direct]])
    zeros = np.linalg.eigvals(a - b @ c / d).real
    lowpass = signal.butter(peers.ORDER, peers.CUTOFF, fs=1 / peers.DT, output="zpk")
    filters = {
        "drift_sos": signal.zpk2sos(zeros, 1 - drift.gaps, drift.direct),
        "lowpass_sos": signal.zpk2sos(*lowpass),
    }
    for name, system in (("drift", (a, b, c, d)), ("lowpass", signal.zpk2ss(*lowpass))):
        filters |= {f"{name}_{key}": matrix for key, matrix in zip("ABCD", system, strict=True)}
    return filters


def features(volts: np.ndarray) -> np.ndarray:
    """The tone's amplitude, then the rms changes of the rest. A delay alters none of them."""
    volts = volts[SETTLING:]
    angle = math.tau * peers.FREQUENCY * np.arange(len(volts))
    basis = np.column_stack([np.sin(angle), np.cos(angle), np.ones_like(angle)])
    fit = np.linalg.lstsq(basis, volts)[0]
    noise = volts - basis @ fit
    return np.array([math.hypot(*fit[:2]), *(np.std(noise[n:] - noise[:-n]) for n in (1, 4))])


def alike(volts: np.ndarray, samples: int, expected: np.ndarray, slack: float) -> str:
    count = samples // peers.DECIMATION
    largest_difference("the number of samples", len(volts), count, 1)
    errors = features(volts) / expected - 1
    # The limits are about four standard errors.
    largest_difference("the tone", errors[0], 0, 0.16 / math.sqrt(count) + 1e-4)
    worst = largest_difference("the noise", errors[1:], [0, 0], 4 / math.sqrt(count) + slack)
    return f"tone within {abs(errors[0]):.3%}, noise within {worst:.1%}"


def program(drift: Any, sos: np.ndarray, samples: int) -> Callable[[], tuple[np.ndarray, ...]]:
    simulate = native.build(
        "chain",
        DRIFT_STREAM=drift.rng,
        FIRST_MODES=drift.modes,
        GAPS=drift.gaps,
        WEIGHTS=drift.weights,
        DIRECT=drift.direct,
        SOS=sos,
    )

    def run() -> tuple[np.ndarray, ...]:
        outputs = [np.empty(samples // peers.DECIMATION, dtype) for dtype in (float, bool)]
        simulate(samples, *outputs)
        return tuple(outputs)

    return run


def memory(filters: Path, samples: int) -> str:
    """A table of the peaks, at a tenth of the samples and at all of them."""
    counts = samples // 10, samples

    def ironbird(count: int, *more: Any) -> list[Any]:
        return [*IRONBIRD, "run", "readout", "--duration", f"{count // peers.DECIMATION} s", *more]

    with contextlib.chdir(ROOT):
        in_memory = [peak_megabytes(ironbird(n)) for n in counts]
        to_file = [peak_megabytes(ironbird(n, "-o", filters.with_name(f"{n}.nc"))) for n in counts]
    with contextlib.chdir(ROOT / "benchmarks"):
        command = [sys.executable, "-m", "peers.in_numpy", filters]
        arrays = [peak_megabytes([*command, str(n)]) for n in counts]
    rows = {"`ironbird run readout`": in_memory, "The same with `-o`": to_file, NUMPY: arrays}
    return report.table(
        ["Peak memory, MB", *(f"{count:,} samples" for count in counts)],
        ([name, *map(report.figure, peaks)] for name, peaks in rows.items()),
    )


def section(options: Options) -> str:
    graph = ib.load(ROOT / "models.yaml", "readout")
    samples, contest = options.size(SAMPLES), Contest(options)
    drift = native.blocks_of(graph)["drift"][0]
    filters = filters_of(drift)
    tools = [*report.gcc(), *report.versions("pathsim", "bdsim")]
    duration = samples // peers.DECIMATION
    ours = contest.enter("Ironbird", lambda: ib.run(graph, duration=duration), samples)
    expected = features(ours["volts"].values)

    def check_c(outputs: tuple[np.ndarray, ...]) -> str:
        largest_difference("clipped", outputs[1], ours["clipped"], 0)
        return same_codes("volts", outputs[0], ours["volts"].values, peers.STEP)

    def enter_peer(name: str, run: Callable[[], np.ndarray], count: int) -> None:
        slack = 0.1 if name == "PathSim" else 0.0  # its pink noise is only roughly 1/f
        contest.enter(name, run, count, lambda volts: alike(volts, count, expected, slack))

    with contest.optional("C"):
        contest.enter("C", program(drift, filters["lowpass_sos"], samples), samples, check_c)
    for name, (module, full_size) in PEERS.items():
        with contest.optional(name):
            peer, count = importlib.import_module(f"peers.in_{module}"), options.size(full_size)
            enter_peer(name, peer.prepare(filters, count), count)
    with contextlib.ExitStack() as stack:
        saved = Path(stack.enter_context(tempfile.TemporaryDirectory()), "filters.npz")
        np.savez(saved, **filters)
        with contest.optional("jaxonomy"):
            count = options.size(JAXONOMY_SAMPLES)
            process = stack.enter_context(contextlib.closing(Jaxonomy(saved, count)))
            enter_peer("jaxonomy", process, count)
            tools.append(process.versions)
        contest.run()
        peaks = memory(saved, samples)

    conditions = report.conditions(options, tools)
    return "\n\n".join([METHOD, report.times(contest), peaks, conditions])
