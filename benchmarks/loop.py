"""The flux-locked SQUID loop against C."""

from __future__ import annotations

import native
import numpy as np
import report
from contest import Contest, Options, largest_difference

import ironbird as ib

SAMPLES = 12_000_000
RATE, TONE, BANDWIDTH = 1_000_000, 100, 10_000.0  # Hz
AMPLITUDE, SIGMA, GAIN = 5.0, 0.01, 7.5

METHOD = f"""\
The bundled `flux_locked_loop`, with a bandwidth of {BANDWIDTH:g} Hz and {1e6 / RATE:g} µs a sample,
follows a tone of {AMPLITUDE:g} flux quanta in white noise. Its output, lock flag and slip count are
recorded at every sample. Each sample waits for the sine, cosine and arctangent of the last."""


def model() -> ib.Graph:
    graph = ib.Graph("loop", period=f"1/{RATE} s", duration=1)
    tone = graph.add("tone", "sine", amplitude=AMPLITUDE, frequency=TONE, unit="Phi0")
    noise = graph.add("noise", "white_noise", sigma=SIGMA, unit="Phi0")
    flux = graph.add("flux", "add")
    squid = graph.add(
        "squid", "flux_locked_loop", bandwidth=f"{BANDWIDTH} Hz", gain=f"{GAIN} V/Phi0"
    )
    graph.wire(tone, flux, squid)
    graph.wire(noise, flux)
    graph.record(volts="squid.out", locked="squid.locked", slips="squid.slips")
    return graph


def section(options: Options) -> str:
    graph, samples, contest = model(), options.size(SAMPLES), Contest(options)
    ours = contest.enter("Ironbird", lambda: ib.run(graph, duration=f"{samples}/{RATE} s"), samples)

    def in_c() -> tuple[np.ndarray, ...]:
        outputs = np.empty(samples), np.empty(samples, bool), np.empty(samples)
        simulate(samples, *outputs)
        return outputs

    def check(outputs: tuple[np.ndarray, ...]) -> str:
        volts, locked, slips = outputs
        largest_difference("locked", locked, ours["locked"], 0)
        largest_difference("slips", slips, ours["slips"], 0)
        worst = largest_difference("volts", volts, ours["volts"], 1e-10)
        return f"every sample within {worst:.1e} V; flags and counts equal"

    with contest.optional("C"):
        simulate = native.build(
            "loop",
            DT=1 / RATE,
            CYCLE=RATE // TONE,
            BANDWIDTH=BANDWIDTH,
            AMPLITUDE=AMPLITUDE,
            SIGMA=SIGMA,
            GAIN=GAIN,
            NOISE_STREAM=native.blocks_of(graph)["noise"][0].rng,
        )
        contest.enter("C", in_c, samples, check)
    contest.run()
    conditions = report.conditions(options, report.gcc())
    return "\n\n".join([METHOD, report.times(contest), conditions])
