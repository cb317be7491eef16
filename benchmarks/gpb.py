"""The bundled model `gpb` against C, and its memory."""

from __future__ import annotations

import math
from collections.abc import Callable

import native
import numpy as np
import report
from contest import IRONBIRD, Contest, Options, largest_difference, same_codes
from timing import peak_megabytes

import ironbird as ib

SAMPLES = 3_155_760  # a year, in a quick run too
FEWEST_SAMPLES_AN_ORBIT = 500
STEP = 200 / 2**16  # of the converter, in arcsec

METHOD = """\
`ib.run("gpb")` reads the model file, simulates the year and reduces it. The C does the same sky,
noise and two-step reduction, with a Givens SRIF and three passes, and records the same signals. It
leaves out the error sources that are off by default, which Ironbird can switch on without
compiling."""


def program(graph: ib.Graph) -> Callable[[], tuple[np.ndarray, ...]]:
    channels = native.blocks_of(graph)
    blocks = {path: found[0] for path, found in channels.items()}
    simulate = native.build(
        "gpb",
        FIRST_DAY=blocks["sky.ephemeris"].first_day,
        POINTING_STREAMS=[block.rng for block in channels["spacecraft.pointing"]],
        POINTING_START=[block.level for block in channels["spacecraft.pointing"]],
        ROLL_ERROR_STREAM=blocks["spacecraft.roll_error"].rng,
        ROLL_ERROR_START=blocks["spacecraft.roll_error"].level,
        ROLL_NOISE_STREAM=blocks["spacecraft.roll_noise"].rng,
        SCALE_STREAM=blocks["readout.scale_drift"].rng,
        BIAS_STREAM=blocks["readout.bias"].rng,
        NOISE_STREAM=blocks["readout.noise"].rng,
        NOISE_START=blocks["readout.noise"].x,
        NOISE_ROWS=blocks["readout.noise"].rows,
    )

    def run() -> tuple[np.ndarray, ...]:
        room = math.ceil(SAMPLES / FEWEST_SAMPLES_AN_ORBIT)
        signal, by_orbit = np.empty(SAMPLES), [np.empty((room, width)) for width in (5, 2, 2)]
        orbits = simulate(SAMPLES, signal, *by_orbit)
        return signal, *(array[:orbits] for array in by_orbit)

    return run


def section(options: Options) -> str:
    contest = Contest(options)
    ours = contest.enter("Ironbird", lambda: ib.run("gpb"), SAMPLES)

    def check(outputs: tuple[np.ndarray, ...]) -> str:
        signal, fits, rates, sigmas = outputs
        codes = same_codes("the signal", signal, ours["signal"].values, STEP)
        # The limits leave room for a code that rounding has tipped.
        largest_difference("an orbit's fit", fits, ours["orbit_fit"], STEP / 20)
        scale = ours["rate_sigmas"].values
        largest_difference("a sigma", sigmas / scale, np.ones_like(scale), 1e-5)
        worst = largest_difference("a rate", rates / scale, ours["rates"].values / scale, 1e-2)
        return f"{codes}; both rates within {worst:.1e} sigma after every orbit"

    with contest.optional("C"):
        contest.enter("C", program(ib.load("gpb")), SAMPLES, check)
    contest.run()
    peak = peak_megabytes([*IRONBIRD, "run", "gpb"])
    memory = f"The command `ironbird run gpb` peaks at {report.figure(peak)} MB with a warm cache."
    conditions = report.conditions(options, report.gcc())
    return "\n\n".join([METHOD, report.times(contest), memory, conditions])
