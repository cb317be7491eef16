"""A finished map with its motion, and the dataset that stores the two."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ironbird.analysis.rotor.basis import Basis, basis_of
from ironbird.analysis.rotor.findings import constant, measured
from ironbird.analysis.rotor.motion import DEPTH, POLHODE, RIGID, Motion, angles_of, cosines
from ironbird.analysis.signals.series import numbers, unit_times
from ironbird.blocks.rotor.decay import orbit_at
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.kernel_types import Floats

from .daily import Daily
from .record import Record, chunks
from .truncation import Truncation, fine_detail

if TYPE_CHECKING:
    import xarray as xr

_EXPONENTIALS = 6
_FAR_FROM_SEPARATRIX = 0.3  # x, below which so many exponentials describe the phase
_STRETCHES = 40  # of a record, in each of which the polhode hardly changes
_STORED = ("radius_ratio", "origin", "span", "carrier", "polhode_terms")


@dataclass(frozen=True)
class FluxMap:
    """The motion's time starts at `origin`.

    `root` is that of the covariance of map and motion. Its last columns are those of `beyond`.
    """

    basis: Basis
    entries: Floats
    motion: Motion
    origin: float
    root: Floats
    beyond: Truncation | None = None

    @property
    def _slope_basis(self) -> Basis:
        return basis_of(self.basis.top, self.basis.radius_ratio, (0,))

    def negated(self) -> FluxMap:
        """Half a turn of spin later, the opposite map gives the same odd harmonics."""
        root = self.root.copy()
        root[len(self.entries) :] *= -1  # so that the trial sources keep their sign
        return replace(self, entries=-self.entries, motion=self.motion.moved(5, math.pi), root=root)

    def track(self, times: Floats) -> Floats:
        """The polhode angle, the polhode phase, the scale factor and the mean polhode phase."""
        rows = np.empty((4, len(times)))
        for some in chunks(len(times), 4096):
            history = self.motion.history(times[some] - self.origin)
            angle, phase = angles_of(history[DEPTH], history[POLHODE], self.motion.q, False)
            rows[:, some] = (
                angle,
                phase,
                self._slope_basis.evaluate(self.entries, angle, phase)[0].real,
                history[POLHODE],
            )
        return rows

    def scale_factor(self, times: Floats) -> Floats:
        return self.track(times)[2]

    def _track_errors(self, elapsed: Floats) -> Floats:
        """[time, column of the root] of the polhode angle and phase, scale factor and spin."""
        motion, basis, size = self.motion, self._slope_basis, len(self.entries)
        angle, phase, _ = motion.angles(elapsed)
        history = motion.slopes(elapsed) @ self.root[size:]
        angles = np.einsum("aht,htk->atk", motion.angle_slopes(elapsed), history)
        _, by_angle, by_phase = basis.evaluate(self.entries, angle, phase, slopes=True)
        scale = basis.design(angle, phase)[:, 0, 0].T @ self.root[:size]
        scale += by_angle.real.T * angles[0] + by_phase.real.T * angles[1]
        if self.beyond and self.beyond.pairs:
            lacking = fine_detail(basis.top, basis.radius_ratio, (0,), angle, phase)[:, 0].real
            scale[:, -len(lacking) :] -= math.sqrt(self.beyond.pairs) * lacking.T
        return np.array([angles[0], angles[1], scale, angles[2]])

    def _size_sigma(self, few: Record, errors: Floats) -> float:
        """The relative sigma of the swing, by which a readout sizes the London scale factor."""
        columns = np.column_stack([self.scale_factor(few.times + self.origin), errors])
        for rows in np.array_split(np.arange(len(columns)), min(_STRETCHES, len(columns) // 10)):
            columns[rows] -= columns[rows].mean(axis=0)
        products = columns[:, 0] @ columns
        return float(np.linalg.norm(products[1:]) / products[0])

    def _constants(self) -> dict[str, Any]:
        """At t = 0. The spin's are those of the parabola nearest to its phase."""
        motion, root = self.motion, self.root[len(self.entries) :]
        even = np.linspace(0, 1, 500)
        parabola = np.zeros((3, len(motion.values)))
        parabola[:, 5:RIGID] = np.eye(3)
        series = cosines(even, 1, motion.spin_terms)
        fitted = np.linalg.pinv(np.vander(even, 3, increasing=True)) @ series
        parabola[:, RIGID + motion.polhode_terms :] = fitted
        slope = parabola[2] / (math.pi * motion.span**2)
        offset = parabola[1] / (math.tau * motion.span) - self.origin * slope
        frequency = motion.carrier + offset @ motion.values
        slower = 1 / (1 - self.origin * motion.spin_down / motion.spin_frequency)
        period = slower * math.tau * math.exp(-motion.values[1])
        decay_time, sigmas = slower * math.exp(motion.values[2]), np.linalg.norm(root, axis=1)
        # q = Q^2 / (1 - eps (1 - Q^2)), and nu / (2 pi f) = eps / (1 - eps).
        q2 = motion.q / (1 + math.sqrt(1 - motion.q) / (period * frequency))
        return (
            constant("q2", q2, sigmas[0])
            | constant("asymptotic_period", period, period * sigmas[1])
            | constant("dissipation_time", decay_time, decay_time * sigmas[2])
            | constant("spin_frequency", frequency, float(np.linalg.norm(offset @ root)))
            | constant("spin_down", slope @ motion.values, float(np.linalg.norm(slope @ root)))
        )

    def _by_segment(self, daily: Daily, segment: float) -> dict[str, Any]:
        motion = self.motion
        spin, spin_sigmas = daily.solve(slice(1, None))
        shifts, shift_sigmas = daily.solve(slice(None))
        terms = motion.values[RIGID + motion.polhode_terms :]
        rates = np.arange(1, len(terms) + 1) * math.pi / motion.span
        phases = np.outer(daily.times, rates)
        speed = spin[1] / segment - np.sin(phases) @ (terms * rates)
        speed = motion.spin_frequency + motion.spin_down * daily.times + speed / math.tau
        bend = 2 * spin[2] / segment**2 - np.cos(phases) @ (terms * rates**2)
        down, down_sigma = (
            motion.spin_down + bend / math.tau,
            spin_sigmas[2] / (math.pi * segment**2),
        )
        # The spin is what is left of a phase rate once the polhode's share is taken off, so
        # every segment inherits the doubt about the whole motion.
        root = self.root[len(self.entries) :]
        shared = root[6] + np.outer(2 * daily.times / motion.span, root[7])
        shared -= np.sin(phases) * rates * motion.span @ root[RIGID + motion.polhode_terms :]
        shared_sigma = np.linalg.norm(shared, axis=1) / motion.span
        speed_sigma = np.hypot(spin_sigmas[1] / segment, shared_sigma) / math.tau
        return (
            measured("daily_polhode_shift", shifts[0], shift_sigmas[0], "rad", "segment")
            | measured("daily_spin_shift", spin[0], spin_sigmas[0], "rad", "segment")
            | measured("daily_spin_frequency", speed, speed_sigma, "Hz", "segment")
            | measured("daily_spin_down", 1e12 * down, 1e12 * down_sigma, "pHz/s", "segment")
        )

    def _exponentials(self) -> dict[str, Any]:
        """The mean phase as M0 + Omega t - sum of D_j (tau / j) exp(-j t / tau), late enough."""
        motion, times = self.motion, np.linspace(0, self.motion.span, 400)
        history = motion.history(times)
        late = (1 - motion.q) * orbit_at(history[DEPTH], 1 - motion.q).inner < _FAR_FROM_SEPARATRIX
        if late.sum() < 4 * _EXPONENTIALS:
            return {}
        first, decay_time = times[late][0], math.exp(motion.values[2])
        powers, since = np.arange(1, _EXPONENTIALS + 1), (times[late] - first) / decay_time
        steady = (
            math.exp(motion.values[1])
            * times
            * (1 + times * motion.spin_down / (2 * motion.spin_frequency))
        )
        basis = np.column_stack([-np.exp(-np.outer(since, powers)) / powers, since**0])
        sizes = np.linalg.lstsq(basis, (history[POLHODE] - steady)[late])[0][:-1] / decay_time
        return {
            "phase_exponentials": ("power", sizes, {"units": "rad/s", "since": first + self.origin})
        }

    def dataset(
        self,
        record: Record,
        daily: Daily,
        london: tuple[float, float] | None,
        unit: str,
        notices: list[str],
    ) -> xr.Dataset:
        import xarray as xr

        motion, size, per_angle = self.motion, len(self.entries), unit_times(unit, "1/rad")
        times, variables = record.times + self.origin, self._constants()
        few = record.part(slice(None, None, max(len(times) // 1999, 1)))
        errors = self._track_errors(few.times)
        sigmas = np.linalg.norm(errors, axis=(1, 2)) / math.sqrt(len(few.times))
        names = {"polhode_angle": "rad", "polhode_phase": "rad", "scale_factor": per_angle}
        for (name, own), row, sigma in zip(names.items(), self.track(times), sigmas, strict=False):
            variables[name] = ("time", row, {"units": own})
            variables[f"{name}_sigma"] = ((), sigma, {"units": own})
        spin = [motion.angles(record.times[some])[2] for some in chunks(len(times), 8192)]
        variables["spin_phase"] = ("time", np.concatenate(spin) % math.tau, {"units": "rad"})
        variables["spin_phase_sigma"] = ((), sigmas[3], {"units": "rad"})
        entry_sigmas = np.linalg.norm(self.root[:size], axis=1)
        variables |= measured("coefficients", self.entries, entry_sigmas, unit, "entry")
        variables |= self._by_segment(daily, record.segment) | self._exponentials()
        if london:
            sigma = math.hypot(london[1], london[0] * self._size_sigma(few, errors[2]))
            variables |= measured("london_scale_factor", london[0], sigma, per_angle)
        if self.beyond:
            share = np.linalg.norm(errors[2, :, -self.beyond.shifts.shape[1] :])
            share /= math.sqrt(len(few.times))
            variables["scale_factor_truncation"] = ((), share, {"units": per_angle})
            variables["pairs_beyond"] = ((), self.beyond.pairs, {"units": ""})
        variables["residual"] = ((), math.sqrt(2 * daily.variance / record.power), {"units": ""})
        stored = (
            self.basis.radius_ratio,
            self.origin,
            motion.span,
            motion.carrier,
            motion.polhode_terms,
        )
        variables["motion"] = ("value", motion.values, dict(zip(_STORED, stored, strict=True)))
        coords = {
            "time": ("time", times, {"units": "s"}),
            "segment": ("segment", daily.times + self.origin, {"units": "s"}),
            "degree": ("entry", self.basis.degrees),
            "order": ("entry", self.basis.parts),
        }
        return xr.Dataset(variables, coords, {"notices": "\n".join(notices)})


def mapped_track(flux_map: xr.Dataset, times: ArrayLike) -> xr.Dataset:
    """What a result of `map_trapped_flux` gives at any times, in seconds.

    That is `polhode_angle`, `polhode_phase`, `mean_polhode_phase` (without its ripple) and
    `scale_factor`. A map that had a readout also gives `relative_scale_factor`, which is
    1 + scale_factor / london_scale_factor: divide the readout by it.
    """
    import xarray as xr

    if not isinstance(flux_map, xr.Dataset) or not {"motion", "coefficients"} <= set(flux_map):
        raise ModelError("this is not a flux map", "Give what map_trapped_flux returns.")
    ratio, origin, span, carrier, terms = (flux_map["motion"].attrs[key] for key in _STORED)
    motion = Motion(flux_map["motion"].values, carrier, span, int(terms))
    basis = basis_of(int(flux_map["degree"].max()), float(ratio), (0,))
    is_bare = isinstance(times, np.ndarray | xr.DataArray)
    at = np.ravel(np.asarray(times, float) if is_bare else numbers(times, "times", unit="s"))
    found = FluxMap(basis, flux_map["coefficients"].values, motion, origin, np.zeros(0))
    angle, phase, scale, mean_phase = found.track(at)
    variables = {
        "polhode_angle": ("time", angle, {"units": "rad"}),
        "polhode_phase": ("time", phase, {"units": "rad"}),
        "mean_polhode_phase": ("time", mean_phase, {"units": "rad"}),
        "scale_factor": ("time", scale, flux_map["scale_factor"].attrs),
    }
    if "london_scale_factor" in flux_map:
        relative = 1 + scale / float(flux_map["london_scale_factor"])
        variables["relative_scale_factor"] = ("time", relative, {"units": "1"})
    return xr.Dataset(variables, {"time": ("time", at, {"units": "s"})})


def mapped_scale_factor(flux_map: xr.Dataset, times: ArrayLike) -> xr.DataArray:
    """The scale factor that a result of `map_trapped_flux` gives at any times, in seconds."""
    return mapped_track(flux_map, times)["scale_factor"]
