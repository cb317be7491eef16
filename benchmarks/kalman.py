"""A five-state `kalman_filter` and `srif` against FilterPy and statsmodels."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import report
from contest import Contest, Options, largest_difference

import ironbird as ib

FILTERS = {"kalman_filter": 3_000_000, "srif": 1_500_000}  # samples
FILTERPY_SAMPLES, STATSMODELS_SAMPLES = 15_000, 300_000
TURN = 0.1  # radians a sample
Q, R, P0 = np.diag([1e-4, 1e-6, 1e-2, 1e-4, 1e-4]), 0.25, 100.0
STEADY_H = [1.0, 0, 1, 1, 0]

METHOD = """\
The states are a level, its slope, a Gauss-Markov bias and the two phases of a tone. There is one
measurement, and every estimate of the state is kept. Ironbird's time includes making the
measurements, which the others are given. statsmodels keeps only the filtered means, and runs with
each of its two update methods. Every estimate is compared with the `kalman_filter`'s."""
CASES = {
    "constant H": "The tone turns in F. statsmodels stops updating its covariance once it settles.",
    "varying H": "The tone turns in H, which arrives on a port, so no covariance settles.",
}


def transition(varies: bool) -> np.ndarray:
    matrix = np.diag([1, 1, 0.95, 1, 1])
    matrix[0, 1] = 1
    if not varies:
        matrix[3:, 3:] = [[math.cos(TURN), math.sin(TURN)], [-math.sin(TURN), math.cos(TURN)]]
    return matrix


def designs(varies: bool, samples: int) -> np.ndarray:
    """H at each sample."""
    rows = np.tile(STEADY_H, (samples, 1, 1))
    if varies:
        angle = TURN * np.arange(samples)
        rows[:, 0, 3], rows[:, 0, 4] = np.cos(angle), np.sin(angle)
    return rows


def model(kind: str, varies: bool) -> ib.Graph:
    graph = ib.Graph(kind, period=1)
    z = graph.add("z", "gauss_markov", sigma=1, tau=5)
    fixed = {} if varies else {"H": [STEADY_H]}
    estimator = graph.add("filter", kind, F=transition(varies), Q=Q, R=R, P0=P0, **fixed)
    graph.wire(z, estimator.z)
    if varies:
        row = ["1", "0", "1", f"cos({TURN} * t)", f"sin({TURN} * t)"]
        graph.wire(graph.add("row", "expression", expr=[row]), estimator.H)
    graph.record(z=z, x=estimator.x)
    return graph


def in_filterpy(z: np.ndarray, varies: bool) -> Callable[[], np.ndarray]:
    from filterpy.kalman import KalmanFilter

    rows = designs(varies, len(z))

    def run() -> np.ndarray:
        kalman, states = KalmanFilter(5, 1), np.empty((len(z), 5))
        kalman.F, kalman.Q, kalman.R, kalman.P = (
            transition(varies),
            Q,
            R * np.eye(1),
            P0 * np.eye(5),
        )
        for k, (value, row) in enumerate(zip(z, rows, strict=True)):
            kalman.update(value, H=row)
            states[k] = kalman.x[:, 0]
            kalman.predict()
        return states

    return run


def in_statsmodels(z: np.ndarray, varies: bool, method: str) -> Callable[[], np.ndarray]:
    from statsmodels.tsa.statespace import kalman_filter

    kalman = kalman_filter.KalmanFilter(k_endog=1, k_states=5)
    kalman.bind(z.copy())
    kalman["design"] = designs(True, len(z)).transpose(1, 2, 0) if varies else [STEADY_H]
    kalman["transition"], kalman["selection"] = transition(varies), np.eye(5)
    kalman["state_cov"], kalman["obs_cov"] = Q, [[R]]
    kalman.initialize_known(np.zeros(5), P0 * np.eye(5))
    kalman.set_filter_method(getattr(kalman_filter, f"FILTER_{method.upper()}"))
    kalman.set_conserve_memory(
        kalman_filter.MEMORY_CONSERVE & ~kalman_filter.MEMORY_NO_FILTERED_MEAN
    )
    return lambda: kalman.filter().filtered_state.T


def compare(options: Options, varies: bool) -> Contest:
    contest = Contest(options)

    def enter(kind: str, check: Callable[[ib.Result], str] | None = None) -> ib.Result:
        graph, samples = model(kind, varies), options.size(FILTERS[kind])
        return contest.enter(kind, lambda: ib.run(graph, duration=samples), samples, check)

    ours = enter("kalman_filter")
    limit = 1e-9 if varies else 1e-5  # statsmodels freezes a gain that has not quite settled
    z, x = ours["z"].values, ours["x"].values

    def check(states: np.ndarray) -> str:
        return f"within {largest_difference('the state', states, x[: len(states)], limit):.1e}"

    enter("srif", lambda result: check(result["x"].values))
    with contest.optional("FilterPy"):
        count = options.size(FILTERPY_SAMPLES)
        contest.enter("FilterPy", in_filterpy(z[:count], varies), count, check)
    with contest.optional("statsmodels"):
        count = options.size(STATSMODELS_SAMPLES)
        for method in "conventional", "univariate":
            run = in_statsmodels(z[:count], varies, method)
            contest.enter(f"statsmodels, {method}", run, count, check)
    contest.run()
    return contest


def section(options: Options) -> str:
    parts = [METHOD]
    for varies, (case, remark) in zip((False, True), CASES.items(), strict=True):
        contest = compare(options, varies)
        parts += [f"### With {case}", remark, report.times(contest)]
    conditions = report.conditions(options, report.versions("filterpy", "statsmodels"))
    return "\n\n".join([*parts, conditions])
