"""Fits a model's params to recordings."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.analysis.studies.conduct import Request, read_study
from ironbird.analysis.studies.declared import MonteCarlo
from ironbird.analysis.studies.design import as_stored, design_of
from ironbird.graphs.basics.errors import Faults, ModelError, brief
from ironbird.graphs.basics.values import Setting
from ironbird.graphs.checks.check import check
from ironbird.graphs.contract.declaration import settings_of
from ironbird.graphs.contract.kernel_types import Vector
from ironbird.graphs.contract.step import Estimate
from ironbird.graphs.plan import Plan
from ironbird.runtime.execute import execute
from ironbird.runtime.storage.result import Result, RunError, tracks_of
from ironbird.runtime.workers.jobs import Job, Outcome, Work, with_params

from .answers import values_dataset
from .declared import Fit
from .numerics.differences import Problem
from .numerics.least_squares import LOSSES, LeastSquares, Series
from .numerics.likelihood import Likelihood
from .numerics.solution import Solution
from .samples import channels_of, data_of, is_time_series, read_spans, read_weights, record_of
from .trials import Trials
from .uncertainty import describe, rival_notices
from .variables import read_variables, starting_points

if TYPE_CHECKING:
    import xarray as xr

_LARGEST = 1e140  # its square must not overflow
_DATA = "data-of-"


class Fitting:
    """Raises ModelError where the settings do not fit the model."""

    def __init__(self, request: Request) -> None:
        study, model, seed, duration = read_study(request)
        assert isinstance(study, Fit)
        self.study, self.seed, self.settings = study, seed, settings_of(study)
        self.notices: list[str] = []
        once = design_of(MonteCarlo(runs=1), model, seed, request.params, duration)
        self.design = replace(once, study="fit", seeds=[seed])
        self.names = study.residual or study.loglik
        self.cases = [as_stored(model, case) for case in study.recordings or [{}]]
        faults = Faults()
        with faults.at(None):
            cases = [with_params(model, case, Path.cwd()) for case in self.cases]
            self.variables = read_variables(study.vary, cases, study.separate or ())
            self.starts = starting_points(self.variables, study.starts, seed)
            self.prior, self.left_out = self._prior(), read_spans(study.leave_out)
            self.weights = read_weights(study.weights, self.names, model.record)
        faults.raise_any()
        shown = {*self.names, *(w for w in self.weights.values() if isinstance(w, str))}
        record = {name: end for name, end in model.record.items() if name in shown}
        lean = replace(model, record=record, estimates={}, analysis={}, studies={})
        self.work = Work(lean, keeps=self.names)
        self.expected_runs = 20 * (len(self.variables) + 1) * len(self.starts) * len(self.cases)
        self.x = self.starts[0]
        self._keys = map(str, itertools.count())
        for job in self.first_jobs():
            self.work.plan(job)

    def _prior(self) -> tuple[Vector, Vector]:
        mean, sigma = np.zeros(len(self.variables)), np.full(len(self.variables), np.inf)
        priors, hint = self.study.priors or {}, "Write it like {k: [2, 0.1]}: a mean and a sigma."
        if not isinstance(priors, dict):
            raise ModelError("must be a mapping", hint, param="priors")
        for name, pair in priors.items():
            if not isinstance(pair, list | np.ndarray) or len(pair) != 2:
                raise ModelError(f"{name}: {brief(pair)} is no prior", hint, param="priors")
            for j in self.variables.named(name):
                mean[j], sigma[j] = map(self.variables[j].number, pair)
                if not (sigma[j] > 0 and np.isfinite(mean[j])):
                    raise ModelError(f"{name}: {brief(pair)} is no prior", hint, param="priors")
        return mean, sigma

    def first_jobs(self) -> list[Job]:
        return [self._job(self.starts[0], case) for case in range(len(self.cases))]

    def _job(self, x: Vector, case: int) -> Job:
        return Job(next(self._keys), self.seed, self.cases[case] | self.variables.params(x, case))

    def _whole_run(self, x: Vector, case: int) -> tuple[Plan, Result]:
        """With the weights and the recording too."""
        model = with_params(self.work.model, self._job(x, case).params, self.work.directory)
        plan = check(model, seed=self.seed)
        played = {name: found[0] for name in self.names if (found := data_of(plan, name))}
        model.record |= {_DATA + n: Setting(str(tap), model.place) for n, tap in played.items()}
        plan = check(model, seed=self.seed) if played else plan
        return plan, execute(plan)

    def _choose_samples(self) -> None:
        failure = None
        for x in self.starts:
            try:
                runs = [self._whole_run(x, case) for case in range(len(self.cases))]
                break
            except RunError as error:
                failure = failure or error
        else:
            raise RunError(f"the run fails at the start of the fit: {failure}")
        self.channels = [
            channel
            for case, (_, result) in enumerate(runs)
            for name in self.names
            for channel in channels_of(
                result,
                case,
                name,
                self.weights.get(name, 1.0),
                self.left_out,
                f"@{case}" * (len(runs) > 1),
            )
        ]
        count = sum(len(channel.samples) for channel in self.channels)
        if count <= len(self.variables) - np.isfinite(self.prior[1]).sum() or not count:
            cause = f"{count} samples count, which is too few for {len(self.variables)} params"
            raise ModelError(cause, "Check for missing samples, the weights and leave_out.")
        self.is_series = any(is_time_series(runs[0][0], name) for name in self.names)

    def _evaluate(self, trials: Trials, points: Sequence[Vector]) -> list[Vector | None]:
        cases = range(len(self.cases))
        outcomes = iter(trials.run([self._job(x, case) for x in points for case in cases]))
        return [self._values([next(outcomes) for _ in cases]) for _ in points]

    def _values(self, outcomes: list[Outcome]) -> Vector | None:
        parts = []
        for channel in self.channels:
            record = outcomes[channel.case].signals.get(channel.signal)
            if record is None or record.shape != channel.shape:
                return None
            parts.append(channel.of(record) * channel.weights)
        values = np.concatenate(parts)
        return values if np.all(np.abs(values) < _LARGEST) else None

    def _series(self) -> list[Series]:
        ends = np.cumsum([0, *(len(channel.samples) for channel in self.channels)]).tolist()
        # Weights say how the residuals compare. Without them, each has its own level of noise.
        groups = [0 if self.weights else self.names.index(c.signal) for c in self.channels]
        return [
            Series(slice(start, stop), channel.samples, group)
            for channel, start, stop, group in zip(
                self.channels, ends, ends[1:], groups, strict=False
            )
        ]

    def search(self, trials: Trials) -> xr.Dataset:
        self._choose_samples()
        solved = (self._solve(trials, f"start {n}", x) for n, x in enumerate(self.starts))
        solutions = sorted(filter(None, solved), key=lambda solution: solution.cost)
        if not solutions:
            raise RunError("the residuals are too large to fit, at every start")
        best = solutions[0]
        self.x = best.x
        found = self._dataset(best.at_bound, best.is_converged)
        noise = self.study.noise
        self.notices += describe(found, best, self.variables, self.study, self.is_series)
        self.notices += rival_notices(solutions, self.variables, found["sigma"].values)
        found.attrs |= {"cost": best.cost, "noise": noise}
        return self._with_signals(found)

    def _solve(self, trials: Trials, key: str, start: Vector) -> Solution | None:
        """A checkpoint holds the point that each start has reached."""
        names = [variable.name for variable in self.variables]
        if key in trials.saved:
            start = np.array([trials.saved[key].estimates[name].value for name in names])

        def note(x: Vector) -> None:
            self.x = x
            trials.save({key: Outcome(dict(zip(names, map(Estimate, x.tolist()), strict=True)))})

        low, high = self.variables.column("low"), self.variables.column("high")
        problem = Problem(functools.partial(self._evaluate, trials), low, high)
        if self.study.loglik:
            return Likelihood(problem, self.prior, note).solve(start)
        loss = LOSSES[self.study.loss]
        return LeastSquares(problem, self._series(), self.prior, loss, note).solve(start)

    def so_far(self) -> xr.Dataset:
        return self._dataset(np.zeros(len(self.x)), is_converged=False)

    def _dataset(self, at_bound: Vector, is_converged: bool) -> xr.Dataset:
        given = [self.design.params | case for case in self.cases]
        return values_dataset(self.variables, self.x, at_bound, is_converged, given)

    def _with_signals(self, found: xr.Dataset) -> xr.Dataset:
        """The samples that counted, one series after another."""
        runs = [self._whole_run(self.x, case) for case in range(len(self.cases))]
        self.notices += [notice for _, result in runs for notice in result.notices]
        what = "loglik" if self.study.loglik else "residual"
        parts: dict[str, list[Any]] = {key: [] for key in ("time", what, "data", "model")}
        for channel in self.channels:
            plan, result = runs[channel.case]
            times, values = record_of(result, channel.signal)
            own = channel.of(values)
            data, sign = np.full_like(own, np.nan), 0
            if played := data_of(plan, channel.signal):
                data = played[0].scale * channel.of(record_of(result, _DATA + channel.signal)[1])
                sign = played[1]
            columns = times[channel.samples], own, data, data - sign * own
            for part, column in zip(parts.values(), columns, strict=True):
                part.append(column)
        found = found.assign({key: ("sample", np.concatenate(part)) for key, part in parts.items()})
        found["time"].attrs["units"] = "s"
        found["count"] = "series", [len(channel.samples) for channel in self.channels]
        if what == "residual":
            found["rms"] = "series", [np.sqrt(np.mean(own**2)) for own in parts[what]]
        units = [tracks_of(runs[c.case][1])[c.signal].unit for c in self.channels]
        labels = [channel.label for channel in self.channels]
        found = found.assign_coords(series=labels, series_unit=("series", units)).set_coords("time")
        return found if what == "residual" else found.drop_vars(["data", "model"])
