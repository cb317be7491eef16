"""Finds the params that make a figure of a model least, under constraints."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ironbird.analysis.studies.conduct import Request, read_study
from ironbird.analysis.studies.declared import MonteCarlo
from ironbird.analysis.studies.design import design_of
from ironbird.analysis.studies.statistics import FIGURES, summarise
from ironbird.graphs.basics.errors import Faults, ModelError, suggest
from ironbird.graphs.basics.units import parse_unit
from ironbird.graphs.basics.values import Setting
from ironbird.graphs.contract.declaration import settings_of
from ironbird.graphs.contract.description import Description
from ironbird.graphs.contract.kernel_types import Vector
from ironbird.graphs.contract.step import ModelStep
from ironbird.graphs.contract.study import check_study
from ironbird.graphs.plan import Plan
from ironbird.runtime.storage.result import RunError
from ironbird.runtime.workers.jobs import Job, Outcome, Work

from .answers import bound_notices, values_dataset
from .declared import Constraint, Optimize, constraints_of
from .numerics.constrained import Point, least
from .trials import Trials
from .variables import read_variables, starting_points

if TYPE_CHECKING:
    import xarray as xr

_OF_ONE_RUN = ("value", "sigma", "error")
_CONFIDENCE = 0.99  # of a bound that is named as a figure
_ACTIVE = 1e-4  # of a constraint's size


@dataclass(frozen=True)
class _Figure:
    value: float
    unit: str


class Optimising:
    """Raises ModelError where the settings do not fit the model."""

    def __init__(self, request: Request) -> None:
        study, model, seed, duration = read_study(request)
        assert isinstance(study, Optimize)
        self.study, self.settings = study, settings_of(study)
        self.notices: list[str] = []
        self.constraints = constraints_of(study)
        self.goal = study.minimize or study.maximize
        self.names = list(dict.fromkeys([self.goal, *(c.figure for c in self.constraints)]))
        faults = Faults()
        with faults.at(None):
            runs = MonteCarlo(runs=study.runs or 1, draw=study.draw)
            check_study(runs, model)
            design = design_of(runs, model, seed, request.params, duration)
            self.variables = read_variables(study.vary, [model])
            self.starts = starting_points(self.variables, study.starts, seed)
        faults.raise_any()
        self.design = replace(
            design, study="optimize", seeds=design.seeds if study.runs else [seed]
        )
        self.work = Work(replace(model, studies={}))
        self.work = Work(self._least_model(self.work.plan(self.first_jobs()[0]), self.work.model))
        points = 25 * (len(self.variables) + 1) * len(self.starts)
        self.expected_runs = points * len(self.design.seeds)
        self._visited: dict[bytes, tuple[Vector, Point | None, dict[str, _Figure]]] = {}
        self._failure = ""

    def _least_model(self, plan: Plan, model: Description) -> Description:
        """Where linear analysis gives every figure, one tick is run enough."""
        steps: set[str] = set()  # "" stands for the run itself
        for name in self.names:
            estimate, _, figure = name.partition(".")
            known = FIGURES if self.study.runs else _OF_ONE_RUN
            if figure and figure not in known:
                hint = (
                    "Give runs for it." if figure in FIGURES else suggest(figure, known, "figures")
                )
                raise ModelError(f"'{name}' is no figure of this study", hint)
            own = [s for s in model.analysis if estimate == s or estimate.startswith(f"{s}_")]
            if estimate not in model.estimates and not own:
                hint = suggest(estimate, [*model.estimates, *model.analysis], "estimates")
                raise ModelError(f"there is no estimate '{estimate}'", hint)
            steps |= {""} if estimate in model.estimates else set(own)
        if not all(isinstance(plan.analysis.get(step), ModelStep) for step in steps):
            return model
        timing = model.timing | {"duration": Setting(str(min(plan.periods)), model.place)}
        analysis = {name: entry for name, entry in model.analysis.items() if name in steps}
        return replace(model, timing=timing, analysis=analysis, estimates={})

    def first_jobs(self) -> list[Job]:
        return self._jobs(self.starts[0])

    def _jobs(self, x: Vector) -> list[Job]:
        point, params = hashlib.sha256(x.tobytes()).hexdigest()[:16], self.variables.params(x)
        return [
            Job(f"{point}.{run}", seed, params | self.design.drawn(run))
            for run, seed in enumerate(self.design.seeds)
        ]

    def _outcomes(self, trials: Trials, x: Vector) -> list[Outcome]:
        """The search repeats itself, so a checkpoint's runs bring it back to where it stopped."""
        jobs = self._jobs(x)
        missing = [job for job in jobs if job.key not in trials.saved]
        found = dict(zip((job.key for job in missing), trials.run(missing), strict=True))
        trials.save(found)
        return [found.get(job.key) or trials.saved[job.key] for job in jobs]

    def _figure(self, name: str, outcomes: list[Outcome]) -> _Figure:
        estimate, _, figure = name.partition(".")
        if estimate not in outcomes[0].estimates:
            hint = suggest(estimate, outcomes[0].estimates, "estimates")
            raise ModelError(f"there is no estimate '{estimate}'", hint)
        found = [outcome.estimates[estimate] for outcome in outcomes]
        parts = {key: np.array([getattr(e, key) for e in found], float) for key in _OF_ONE_RUN}
        if not self.study.runs:
            value = parts[figure or "value"].item()
        elif np.isnan(parts["value"]).any():  # leaving such runs out would reward them
            value = math.nan
        elif not figure:
            value = parts["value"].mean()
        else:
            value = summarise(parts["value"], parts["sigma"], parts["error"], _CONFIDENCE)[0][
                figure
            ]
        return _Figure(value, "" if figure.startswith("nees") else found[0].unit)

    def _slack(self, constraint: Constraint, figure: _Figure) -> float:
        """As a part of the limit, where that is not zero. A bare limit is in the figure's unit."""
        limit = constraint.limit
        if limit.unit and str(limit.unit) != figure.unit:
            limit = replace(limit, magnitude=limit.to(parse_unit(figure.unit or "1")))
        bound = float(limit.magnitude)
        return constraint.sign * (figure.value - bound) / (abs(bound) or 1)

    def _at(self, trials: Trials, x: Vector) -> Point | None:
        if x.tobytes() not in self._visited:
            outcomes, point, figures = self._outcomes(trials, x), None, {}
            if failure := next((outcome.failure for outcome in outcomes if outcome.failure), ""):
                self._failure = self._failure or failure
            else:
                figures = {name: self._figure(name, outcomes) for name in self.names}
                slack = [self._slack(c, figures[c.figure]) for c in self.constraints]
                cost = figures[self.goal].value * (1 if self.study.minimize else -1)
                if math.isfinite(cost) and not np.isnan(slack).any():
                    point = Point(cost, np.array(slack))
                elif not self._failure:
                    lacking = [name for name, f in figures.items() if not math.isfinite(f.value)]
                    self._failure = f"'{lacking[0]}' has no value"
            self._visited[x.tobytes()] = x, point, figures
        return self._visited[x.tobytes()][1]

    def search(self, trials: Trials) -> xr.Dataset:
        low, high = self.variables.column("low"), self.variables.column("high")
        ends = [least(lambda x: self._at(trials, x), start, low, high) for start in self.starts]
        if not (reached := [end for end in ends if end]):
            raise RunError(f"the optimisation has no start that works: {self._failure}")
        best = min(reached, key=lambda end: end.point.rank)
        figures = self._visited[best.x.tobytes()][2]
        self.notices += [n for outcome in self._outcomes(trials, best.x) for n in outcome.notices][
            :20
        ]
        self.notices += bound_notices(self.variables, best.x, best.at_bound)
        slack = list(zip(self.constraints, best.point.slack, strict=True))
        self.notices += [f"no point was found that meets {c.text}" for c, s in slack if s < 0]
        self.notices += [f"the optimum is held by {c.text}" for c, s in slack if 0 <= s < _ACTIVE]
        if not best.is_converged:
            self.notices.append("the optimisation did not converge: this is the best point so far")
        if len({p.cost for _, p, _ in self._visited.values() if p}) == 1:
            reason = (
                f"other values fail: {self._failure}" if self._failure else "they have no effect"
            )
            self.notices.append(f"the varied params did not move '{self.goal}'; {reason}")
        is_feasible = not best.point.rank[0]
        found = self._dataset(best.x, best.at_bound, best.is_converged and is_feasible, figures)
        return found.assign_attrs(feasible=int(is_feasible))

    def so_far(self) -> xr.Dataset:
        tried = [(p.rank, x, figures) for x, p, figures in self._visited.values() if p]
        _, x, figures = min(tried, key=lambda t: t[0], default=(None, self.starts[0], {}))
        return self._dataset(x, np.zeros(len(x)), False, figures)

    def _dataset(
        self, x: Vector, at_bound: Vector, is_converged: bool, figures: dict[str, _Figure]
    ) -> xr.Dataset:
        found = values_dataset(self.variables, x, at_bound, is_converged, [self.design.params])
        first = self._visited.get(self.starts[0].tobytes(), (None, None, {}))[2]
        found = found.assign_coords(
            figure=np.array(list(figures), str),
            figure_unit=("figure", np.array([figure.unit for figure in figures.values()], str)),
        )
        found["result"] = "figure", [figure.value for figure in figures.values()]
        found["before"] = "figure", [first[n].value if first else math.nan for n in figures]
        visited = list(self._visited.values())
        points = np.reshape([x for x, _, _ in visited], (len(visited), len(x)))
        values = [[own[n].value if own else math.nan for n in figures] for _, _, own in visited]
        found["trial_value"] = ("trial", "param"), points
        found["trial_result"] = (
            ("trial", "figure"),
            np.reshape(values, (len(visited), len(figures))),
        )
        goal = f"{'minimize' if self.study.minimize else 'maximize'} {self.goal}"
        return found.assign_attrs(goal=goal, subject_to="\n".join(c.text for c in self.constraints))
