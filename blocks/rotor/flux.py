"""The flux that a superconducting rotor has trapped, as a pick-up loop sees it."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.kernel_types import Floats, Kernels
from ironbird.graphs.contract.params import Array, Integer, Real, Text, param
from ironbird.graphs.contract.ports import Data, Input, Output, Signal
from ironbird.graphs.contract.streams import seed_sequence

from .spherical import (
    complex_map,
    degree_of_map,
    fluxon_tables,
    look_up,
    loop_weights,
    map_of_sources,
    slope_weights,
    wigner_d,
    wigner_tables,
)

_MOST_DEGREE = 501
_PAIRS, _DEGREE = 100, 21


class TrappedFlux(Block):
    """The flux of point sources on a spinning sphere through a concentric loop.

        direct:  flux = sum over sources of (their flux / 2) F(n . R f)
        series:  flux = sum over n of Z_n,    Z_n = H_n exp(-i n (spin_phase - roll))
        H_n = sum over odd l of (eta^l I_l / 2) d^l_n0(pi/2 - misalignment)
              x sum over m of A_lm d^l_mn(polhode_angle) exp(i m polhode_phase)
    f points to a source, R turns the body as the rotor blocks define, and the loop's normal n
    lies at the azimuth `roll`, `misalignment` out of the plane normal to the spin. F is a sign
    function smoothed over about 1 - eta. The series ends at max_degree; the direct sum has no such
    cut, and its harmonics hold to about 1e-6 of a source's flux. Unused outputs cost nothing.

    Example:
        {type: trapped_flux, pairs: 10, method: series, max_degree: 5, max_order: 5}
    """

    method: Text = param("How it is summed.", default="series", choices=("series", "direct"))
    radius_ratio: Real = param(
        "eta, the rotor's radius over the loop's.", default=0.975, above=0, maximum=0.995
    )
    pairs: Integer = param(
        f"Pairs of opposite flux quanta, scattered at random; {_PAIRS} unless given.",
        default=None,
        minimum=0,
        maximum=100_000,
    )
    pattern: Text = param(
        "Blocks that name the same pattern get the same pairs from the run's seed.", default=None
    )
    sources: Array = param(
        "In place of pairs: rows of polar angle and azimuth in rad, and flux in quanta.",
        default=None,
        ndim=2,
    )
    coefficients: Array = param(
        "In place of pairs, in quanta: A_l0, Re A_l1, Im A_l1, ..., Im A_ll for l = 1, 3, ...",
        default=None,
        ndim=1,
    )
    max_degree: Integer = param(
        f"Where the series ends; {_DEGREE}, or with the coefficients, unless given.",
        default=None,
        minimum=1,
        maximum=_MOST_DEGREE,
    )
    max_order: Integer = param(
        "The highest n of the harmonics.", default=21, minimum=1, maximum=_MOST_DEGREE
    )
    polhode_angle = Input(unit="rad")
    polhode_phase = Input(unit="rad")
    spin_phase = Input(unit="rad", optional=True)
    roll = Input(unit="rad", optional=True)
    misalignment = Input("beta, the angle of the spin out of the loop.", unit="rad", optional=True)
    flux = Output(unit="Phi0")
    harmonics = Output("Rows of Re Z_n and Im Z_n, for n = 1, 3, ...", unit="Phi0", shape=None)
    even_harmonics = Output("The same for n = 0, 2, ...", unit="Phi0", shape=None)
    scale_factor = Output("dH_0 / d(misalignment) at zero.", unit="Phi0/rad")
    wants_flux = Data(dtype=bool)
    wants_scale = Data(dtype=bool)
    wants_even = Data(dtype=bool)
    last_order = Data(dtype=int)
    tables = Data(variable=True)
    points = Data(variable=True)  # rows of x, y, z and flux
    circle = Data(variable=True)  # rows of cos, sin and the flux there
    terms = Data(variable=True)  # [m, l, real or imaginary] of the map
    rows = Data(variable=True)  # by degree: two kinds of weight, and two of work space

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        return {
            "harmonics": Signal(((self.max_order + 1) // 2, 2), "Phi0"),
            "even_harmonics": Signal((self.max_order // 2 + 1, 2), "Phi0"),
        }

    def setup(self) -> None:
        given = [name for name in ("pairs", "sources", "coefficients") if self._has(name)]
        if len(given) > 1:
            raise ModelError(f"has both {given[0]} and {given[1]}", "Give one.", param=given[1])
        self.wants_flux, self.wants_scale = self.is_used("flux"), self.is_used("scale_factor")
        self.wants_even = self.is_used("even_harmonics")
        self.last_order = self.max_order if self.wants_even or self.is_used("harmonics") else -1
        self.points = self.circle = self.rows = np.zeros((1, 4))
        self.terms = np.zeros((1, 1, 2))
        if self.method == "direct":
            self._set_up_direct()
        else:
            self._set_up_series()

    def _has(self, name: str) -> bool:
        return getattr(self, name) is not None

    def _sources(self) -> Floats:
        if self._has("sources"):
            if self.sources.shape[1] != 3:
                cause = f"has {self.sources.shape[1]} numbers in a row, but needs 3"
                raise ModelError(cause, "Write [[polar, azimuth, flux], ...].", param="sources")
            return self.sources
        generator = self.generator
        if self.pattern is not None:
            seeds = seed_sequence(self._context.seed, self.pattern, 0, "pattern")
            generator = np.random.default_rng(seeds)
        count = 2 * (self.pairs if self._has("pairs") else _PAIRS)
        height, azimuth = generator.uniform(-1, 1, (count, 2)).T
        return np.column_stack([np.arccos(height), math.pi * azimuth, (-1) ** np.arange(count)])

    def _set_up_direct(self) -> None:
        if self._has("coefficients"):
            cause = "the direct sum needs sources, not coefficients"
            raise ModelError(cause, "Use method: series.", param="method")
        polar, azimuth, flux = self._sources().T
        x, y = np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth)
        self.points = np.column_stack([x, y, np.cos(polar), flux])
        self.tables = fluxon_tables(self.radius_ratio)
        # Harmonic n falls as eta^n / n, which bounds what folds back onto those that are kept.
        half = self.max_order + math.ceil(-4 / math.log(self.radius_ratio)) + 4
        angles = np.arange(2 * half) * math.pi / half
        self.circle = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])

    def _set_up_series(self) -> None:
        if self._has("coefficients"):
            own = degree_of_map(len(self.coefficients))
            if own is None or own > _MOST_DEGREE:
                cause = f"{len(self.coefficients)} numbers do not make a map"
                hint = "Degrees up to 1, 3, 5, ... take 3, 10, 21, ... numbers."
                raise ModelError(cause, hint, param="coefficients")
            top = min(own, self.max_degree or own)
            terms = complex_map(self.coefficients, own)[: top + 1, : top + 1]
        else:
            top = self.max_degree or _DEGREE
            terms = map_of_sources(self._sources(), top)
        self.terms = np.stack([terms.T.real, terms.T.imag], axis=2)
        self.tables = wigner_tables(top).copy()
        weights = loop_weights(top, self.radius_ratio), slope_weights(top, self.radius_ratio)
        self.rows = np.array([*weights, *np.zeros((2, top + 1))])

    def kernels(self) -> Kernels:
        return {"step": TrappedFlux.step_direct} if self.method == "direct" else {}

    def put(self, n: int, value: complex) -> None:
        if n % 2 and n <= self.max_order:
            self.harmonics[n // 2, 0], self.harmonics[n // 2, 1] = value.real, value.imag
        elif n <= self.max_order:
            self.even_harmonics[n // 2, 0], self.even_harmonics[n // 2, 1] = value.real, value.imag

    def step(self) -> None:
        top, total = self.rows.shape[1] - 1, 0.0
        tilt = math.pi / 4 - self.misalignment / 2
        for n in range(1 + (top if self.wants_flux else min(top, self.last_order))):
            value = 0j
            if n % 2 or (self.misalignment != 0 and (self.wants_flux or self.wants_even)):
                wigner_d(self.rows[2], n, 0, math.sin(tilt), math.cos(tilt), self.tables)
                for degree in range(n, top + 1):
                    self.rows[2, degree] *= self.rows[0, degree]
                value = self.series(n, 2) * cmath.rect(1.0, n * (self.roll - self.spin_phase))
            total += (2 if n else 1) * value.real
            self.put(n, value)
        self.flux = total
        if self.wants_scale:
            self.scale_factor = self.series(0, 1).real

    def series(self, n: int, weights: int) -> complex:
        """The sum over l and m of weight A_lm d^l_mn exp(i m polhode_phase)."""
        top, total = self.rows.shape[1] - 1, 0j
        sin_half, cos_half = math.sin(self.polhode_angle / 2), math.cos(self.polhode_angle / 2)
        turn, twist = cmath.rect(1.0, self.polhode_phase), 1 + 0j
        for m in range(top + 1):
            for mirrored in range(2 if m and n else 1):
                wigner_d(self.rows[3], -m if mirrored else m, n, sin_half, cos_half, self.tables)
                real = imaginary = 0.0
                for degree in range(max(m, n) | 1, top + 1, 2):
                    factor = self.rows[weights, degree] * self.rows[3, degree]
                    real += factor * self.terms[m, degree, 0]
                    imaginary += factor * self.terms[m, degree, 1]
                term = complex(real, imaginary) * twist
                if mirrored:
                    term = term.conjugate() * (1 - 2 * (m % 2))
                total += 2 * term.real if m and not n else term
            twist *= turn
        return total

    def step_direct(self) -> None:
        sin_g, cos_g = math.sin(self.polhode_angle), math.cos(self.polhode_angle)
        sin_p, cos_p = math.sin(self.polhode_phase), math.cos(self.polhode_phase)
        sin_b, cos_b = math.sin(self.misalignment), math.cos(self.misalignment)
        sin_s, cos_s = math.sin(self.spin_phase - self.roll), math.cos(self.spin_phase - self.roll)
        # Without misalignment, half a turn only changes the sign.
        count = 0 if self.last_order < 0 else len(self.circle) // (1 if sin_b else 2)
        for j in range(count):
            self.circle[j, 2] = 0.0
        flux = slope = 0.0
        for k in range(len(self.points)):
            out = self.points[k, 0] * cos_p + self.points[k, 1] * sin_p
            along, quanta = out * sin_g + self.points[k, 2] * cos_g, self.points[k, 3]
            a = (out * cos_g - self.points[k, 2] * sin_g) * cos_b
            b = (self.points[k, 1] * cos_p - self.points[k, 0] * sin_p) * cos_b
            if self.wants_flux:
                flux += quanta * self.coupling(a * cos_s - b * sin_s + along * sin_b)
            if self.wants_scale:
                size = look_up(self.tables, 1, math.sqrt(abs(1 - abs(along))))
                slope += quanta * math.copysign(1.0, along) * size
            for j in range(count):
                z = a * self.circle[j, 0] - b * self.circle[j, 1] + along * sin_b
                self.circle[j, 2] += quanta * self.coupling(z)
        self.flux, self.scale_factor = flux, slope
        for n in range(self.last_order + 1):
            total, row = 0j, 0
            for j in range(count if n % 2 or sin_b else 0):
                total += self.circle[j, 2] * complex(self.circle[row, 0], self.circle[row, 1])
                row += n - len(self.circle) * (row + n >= len(self.circle))
            self.put(n, total * cmath.rect(1 / count, n * (self.roll - self.spin_phase)))

    def coupling(self, z: float) -> float:
        return math.copysign(1.0, z) * look_up(self.tables, 0, min(1.0, abs(z)))
