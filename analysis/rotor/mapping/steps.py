"""The analysis steps that map trapped flux, and that feed the map to a science filter."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.analysis.rotor import findings
from ironbird.analysis.rotor.findings import rms
from ironbird.analysis.signals.series import read_series
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.checks.check import check
from ironbird.graphs.contract.params import File, Integer, Real, Structure, Text, Time, param
from ironbird.graphs.contract.step import Estimate, Recorded, Step
from ironbird.graphs.graph import Graph, description_of, graph_of
from ironbird.graphs.text.library import describe, locate
from ironbird.runtime.execute import execute

from .flux_map import mapped_track
from .procedure import MOST_DEGREE, check_pair, map_trapped_flux

if TYPE_CHECKING:
    import xarray as xr

_ESTIMATE_KEYS = {"value", "sigma", "variance", "truth", "unit"}


class MapTrappedFluxStep(Step, name="map_trapped_flux"):
    """A rotor's motion and its map of trapped flux, from the harmonics of snapshots.

    The estimates are `q2`, `asymptotic_period`, `dissipation_time`, `spin_frequency`, `spin_down`
    and `residual`; with a readout, `london_scale_factor`; and for each truth that is given, an rms
    error whose sigma is the rms that the fit expects. The fit sees none of the truths. It keeps the
    map too; see `ironbird.analysis.rotor.map_trapped_flux`.

    With `at`, a later step can play `STEP.at.polhode_angle`, `polhode_phase`, `mean_polhode_phase`,
    `scale_factor` and, with a readout, `relative_scale_factor`, by which to divide that readout.

    Example:
        {type: map_trapped_flux, signal: harmonics, spin_frequency: 79.4 Hz, polhode_period: 2 h}
    """

    signal: Recorded = param("Re Z_1, Im Z_1, Re Z_3, ... of each snapshot, flat or in rows.")
    spin_frequency: Real = param(
        "At the first snapshot, right to half the rate of snapshots.", unit="Hz", above=0
    )
    polhode_period: Real = param("At the first snapshot, right to a quarter.", unit="s", above=0)
    roll: Recorded = param("The roll phase, if the loop turns.", default=None)
    readout: Recorded = param("The low-frequency signal, which tells the map's sign.", default=None)
    angle: Recorded = param(
        "With readout: signals of which the spin's angle to the loop is some mix.", default=None
    )
    max_degree: Integer = param("Of the map.", default=21, minimum=1, maximum=MOST_DEGREE)
    max_order: Integer = param("The highest harmonic to use.", default=5, minimum=1)
    radius_ratio: Real = param(
        "The rotor's radius over the loop's.", default=0.975, above=0, maximum=1
    )
    pairs: Real = param(
        "Of sources in the prior; by default as the signal suggests.", default=None, above=0
    )
    segment: Real = param("The span of one daily fit.", default=86400, unit="s", above=0)
    start: Time = param("Earlier snapshots are left out.", default=None)
    at: Recorded = param("A signal at whose times to give the finding `at`.", default=None)
    truth: Recorded = param("A rotor's `constants`.", default=None)
    true_polhode_phase: Recorded = param("Gives `polhode_phase_error`.", default=None)
    true_scale_factor: Recorded = param("Gives `scale_factor_error`, over its rms.", default=None)
    true_london_scale_factor: Real = param("In the signal's unit per rad.", default=None)

    def check(self) -> None:
        check_pair(self.readout, self.angle)

    def run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        truth = findings.truths(signals.get(self.truth))
        if self.true_london_scale_factor is not None:
            truth["london_scale_factor"] = self.true_london_scale_factor
        settings = ("spin_frequency", "polhode_period", "max_degree", "max_order", "radius_ratio")
        found = map_trapped_flux(
            signals[self.signal],
            roll=signals.get(self.roll),
            readout=signals.get(self.readout),
            angle=signals.get(self.angle),
            **{name: getattr(self, name) for name in (*settings, "pairs", "segment", "start")},
        )
        for text in findings.notices_of(found):
            self.notice(text)
        names = [name for name in (*findings.CONSTANTS, "london_scale_factor") if name in found]
        estimates = {name: findings.estimate(found, name, truth) for name in names}
        estimates["residual"] = Estimate(100 * float(found["residual"]), unit="%")
        track = {"at": self._track(found, signals[self.at])} if self.at else {}
        if track and "london_scale_factor" not in found:
            self.notice("there is no relative_scale_factor without a readout that shows the flux")
        return {"": found} | track | estimates | self._errors(found, signals, truth)

    def _track(self, found: xr.Dataset, signal: xr.DataArray) -> xr.Dataset:
        """Missing before `start`, where the motion may have been another."""
        if "time" not in signal.dims:
            raise ModelError("has no times", "Name a recorded signal.", param="at")
        track = mapped_track(found, signal["time"].values)
        return track.where(track["time"] >= float(self.start)) if self.start else track

    def _errors(
        self, found: xr.Dataset, signals: Mapping[str, xr.DataArray], truth: Mapping[str, float]
    ) -> dict[str, Estimate]:
        errors, snapshots = {}, read_series(found["polhode_phase"])

        def add(name: str, misses: Any, factor: float, unit: str) -> None:
            sigma = factor * rms(found[f"{name}_sigma"].values)
            errors[f"{name}_error"] = Estimate(factor * rms(misses), sigma, 0.0, unit)

        if "spin_down" in truth:
            speed = truth["spin_frequency"] + 1e-12 * truth["spin_down"] * found["segment"].values
            add("daily_spin_frequency", found["daily_spin_frequency"].values - speed, 1e9, "nHz")
            add("daily_spin_down", found["daily_spin_down"].values - truth["spin_down"], 1, "pHz/s")
        if name := self.true_polhode_phase:
            misses = snapshots.values - findings.held(signals[name], None, snapshots, name, "rad")
            # Half a turn about axis 3 leaves the rotor as it was, and the map takes it up.
            add("polhode_phase", misses - math.pi * round(np.nanmean(misses) / math.pi), 1, "rad")
        if name := self.true_scale_factor:
            own = found["scale_factor"]
            true = findings.held(signals[name], None, snapshots, name, own.attrs["units"])
            is_open = "london_scale_factor" not in found and np.nansum(true * own.values) < 0
            add("scale_factor", own.values - (-true if is_open else true), 100 / rms(true), "%")
        return errors


class ReduceWithFluxMapStep(MapTrappedFluxStep, name="reduce_with_flux_map"):
    """Maps trapped flux, takes its scale factor out of the readout, and reduces that readout.

        signal = readout / (1 + mapped scale factor / london_scale_factor)
    That and the roll are played into the inputs `signal` and `roll` of a subgraph. The estimates
    are those of `map_trapped_flux`, and those taken from the subgraph.

    Example:
        {type: reduce_with_flux_map, signal: z, spin_frequency: 79.4 Hz, polhode_period: 2 h,
         roll: roll, readout: readout, angle: known, reduction: gpb_ground_reduction,
         estimates: {geodetic: {value: "rates[0]", sigma: "sigmas[0]"}}}
    """

    roll: Recorded = param("The roll phase.")
    readout: Recorded = param("The low-frequency signal, on a regular clock.")
    angle: Recorded = param("Signals of which the spin's angle to the loop is some mix.")
    reduction: Text = param("The name of a subgraph with the inputs `signal` and `roll`.")
    file: File = param("The model file that holds it, unless it is bundled.", default=None)
    settings: Structure = param("Its params.", default=None)
    estimates: Structure = param("As a model's, with its outputs for value and sigma.")

    def check(self) -> None:
        super().check()
        graph = self._graph(1.0)
        for port in ("signal", "roll"):
            graph.add(port, "constant", value=0)
        check(description_of(graph), to_run=False)

    def run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        readout, _ = findings.timed(signals[self.readout], None)
        graph, found = self._graph(readout.period), dict(super().run(signals))
        if "london_scale_factor" not in found:
            cause = "the readout does not show the trapped flux, so it cannot be corrected"
            raise ModelError(cause, "Check that `angle` holds what the loop reads.")
        gain = self._track(found[""], signals[self.readout])["relative_scale_factor"].values
        roll = findings.held(signals[self.roll], None, readout, "roll", "rad")
        played = {
            "signal": (readout.one_channel() / gain, readout.unit),
            "roll": (roll, "rad"),
        }
        with tempfile.TemporaryDirectory() as folder:
            for port, (values, unit) in played.items():
                np.save(path := Path(folder, f"{port}.npy"), values)
                graph.add(port, "file_source", path=path, unit=unit)
            return found | execute(check(description_of(graph))).estimates

    def _graph(self, period: float) -> Graph:
        """Without its two sources."""
        if not isinstance(self.settings or {}, dict):
            raise ModelError("must be a mapping", "Write it like {passes: 3}.", param="settings")
        place = (self.reduction, None) if self.file is None else (self.file, self.reduction)
        graph = Graph("reduction", period=period)
        graph.add("filter", graph_of(describe(*locate(*place), None)), **self.settings or {})
        graph.wire("signal -> filter.signal")
        graph.wire("roll -> filter.roll")
        entries = self.estimates.items() if isinstance(self.estimates, dict) else [("", None)]
        for name, parts in entries:
            if not isinstance(parts, dict) or not {"value"} <= parts.keys() <= _ESTIMATE_KEYS:
                hint = 'Write it like {rate: {value: "x[0]", sigma: "sigma[0]", truth: 1}}.'
                raise ModelError("is not a mapping of estimates", hint, param="estimates")
            ends = {key: f"filter.{parts[key]}" for key in parts.keys() - {"truth", "unit"}}
            graph.estimate(name, **parts | ends)
        return graph
