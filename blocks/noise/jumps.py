"""Things that happen at random times: switching, steps and lost samples."""

from __future__ import annotations

import math

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block, Frequencies, SmallSignal, Source, Spectra
from ironbird.graphs.contract.kernel_types import Kernels
from ironbird.graphs.contract.params import Flag, Integer, Real, param
from ironbird.graphs.contract.ports import Data, Input, Output, Port, Random, State
from ironbird.graphs.contract.streams import Stream, uniform

from . import densities
from .white import ordered_levels

_MOST_JUMPS = 500  # in one period, on average; exp(-mean) must stay a normal float


def chance_of_no_jump(rate: float, dt: float, name: str) -> float:
    """The chance that one period passes quietly, as `jumped_quanta` takes it."""
    if rate * dt > _MOST_JUMPS:
        cause = f"would give {rate * dt:g} jumps in each period; the limit is {_MOST_JUMPS}"
        raise ModelError(cause, "Shorten the period, or use random_walk.", param=name)
    return math.exp(-rate * dt)


def jumped_quanta(rng: Stream, quiet: float, most: int) -> int:
    """The sum of a Poisson number of jumps, each of 1 to `most` quanta either way."""
    total = 0
    product = uniform(rng)
    while product > quiet:
        pick = int(2 * most * uniform(rng)) - most
        total += pick if pick < 0 else pick + 1
        product *= uniform(rng)
    return total


def jump_variance(mean_count: float, most: int) -> float:
    """The variance of `jumped_quanta`."""
    return mean_count * (most + 1) * (2 * most + 1) / 6


class TelegraphNoise(Source):
    """Switches between two levels at random times, sampled exactly and stationary from the start.

    With p = dwell / (dwell + dwell_low) and tau = p dwell_low, the one-sided density is
    4 (high - low)^2 p (1 - p) tau / (1 + (2 pi f tau)^2). What lies above Nyquist aliases.

    Example:
        {type: telegraph_noise, high: 5 uV, dwell: 0.1 s}
    """

    high: Real = param("The upper level.", level="out")
    low: Real = param("The lower level; by default -high.", default=None, level="out")
    dwell: Real = param("Mean stay at the upper level.", unit="s", above=0)
    dwell_low: Real = param("At the lower one; by default dwell.", default=None, unit="s", above=0)
    levels = Data()
    leaving = Data()
    side = State(dtype=int)
    rng = Random()

    def setup(self) -> None:
        below = self.dwell_low or self.dwell
        share = self.dwell / (self.dwell + below)
        forgets = -math.expm1(-self.dt / (share * below))
        self.levels = ordered_levels(self.low, self.high)
        self.leaving = [share * forgets, (1 - share) * forgets]
        self.side = int(self.generator.random() < share)

    def step(self) -> None:
        self.out = self.levels[self.side]
        if uniform(self.rng) < self.leaving[self.side]:
            self.side = 1 - self.side

    def noise_spectra(self, frequency: Frequencies) -> Spectra:
        gap = sum(self.leaving)
        variance = (self.levels[1] - self.levels[0]) ** 2 * math.prod(self.leaving) / gap**2
        kicks = variance * gap * (2 - gap)
        return {"switching": densities.first_order(kicks, gap, frequency, self.dt)}


class RandomJumps(Source):
    """Steps of whole quanta at Poisson times: y = quantum x (the sum of the jumps so far).

    It starts at zero. Each jump is up or down by 1 to max_quanta quanta, all equally likely, and
    several can fall in one period. The density is that of a `random_walk` whose q is rate times
    the mean square jump.

    Example:
        {type: random_jumps, rate: 2 /s, quantum: 1 Phi0}
    """

    rate: Real = param("Mean number of jumps per second.", unit="1/s", minimum=0)
    quantum: Real = param("The smallest step.", default=1, level="out", minimum=0)
    max_quanta: Integer = param("The largest step, in quanta.", default=1, minimum=1, maximum=1e9)
    quiet = Data()
    quanta = State(dtype=int)
    rng = Random()

    def setup(self) -> None:
        self.quiet = chance_of_no_jump(self.rate, self.dt, "rate")

    def step(self) -> None:
        self.out = self.quantum * self.quanta
        self.quanta += jumped_quanta(self.rng, self.quiet, self.max_quanta)

    def noise_spectra(self, frequency: Frequencies) -> Spectra:
        kicks = self.quantum**2 * jump_variance(self.rate * self.dt, self.max_quanta)
        return {"jumps": densities.first_order(kicks, 0, frequency, self.dt)}


class Dropouts(Block):
    """Loses samples at random: y = NaN in a gap, and y = u outside.

    The share of samples lost is rate x mean_length, from the first sample on, and the lengths of
    gaps are geometric. Gaps shorter than the period hit each sample on its own, with that chance.

    Example:
        {type: dropouts, rate: 2 /s, mean_length: 0.05 s}
    """

    rate: Real = param("Mean number of gaps per second.", unit="1/s", minimum=0)
    mean_length: Real = param("Mean length of a gap.", unit="s", minimum=0)
    independent: Flag = param("Each channel of a vector has its own gaps.", default=False)
    in_ = Input()
    out = Output(like="in", missing=True)
    lost = Output("True in a gap.", dtype=bool)
    starts = Data()
    ends = Data()
    in_gap = State(dtype=bool)
    rng = Random()

    def ports(self) -> dict[str, Port]:
        shape = () if self.independent else None
        return super().ports() | {
            "in": Input(shape=shape, attr="in_"),
            "out": Output(like="in", shape=shape, missing=True, attr="out"),
        }

    def setup(self) -> None:
        share = self.rate * self.mean_length
        if share >= 1:
            cause = f"rate x mean_length is {share:g}, which leaves no time between gaps"
            raise ModelError(
                cause, "It is the share of samples lost: keep it below 1.", param="rate"
            )
        self.starts, self.ends = share, 1 - share
        if self.mean_length > 0:
            starts, ends = self.rate * self.dt / (1 - share), self.dt / self.mean_length
            if max(starts, ends) <= 1 + 1e-12:
                self.starts, self.ends = starts, ends
        self.in_gap = self.generator.random() < share

    def kernels(self) -> Kernels:
        return {"step": Dropouts.step_array} if self.signal_of("in").shape else {}

    def step(self) -> None:
        self.lost = self.in_gap
        self.out = math.nan if self.in_gap else self.in_

    def step_array(self) -> None:
        self.lost = self.in_gap
        for i in range(self.out.size):
            self.out.flat[i] = math.nan if self.in_gap else self.in_.flat[i]

    def update(self) -> None:
        if uniform(self.rng) < (self.ends if self.in_gap else self.starts):
            self.in_gap = not self.in_gap

    def small_signal_model(self) -> SmallSignal:
        return None if self.starts else {"gain": 1}

    def noise_spectra(self, frequency: Frequencies) -> Spectra:
        return None if self.starts else {}
