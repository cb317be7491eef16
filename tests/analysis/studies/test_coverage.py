"""How often each bound, sigma and verdict of a study is right, over many synthetic studies."""

import numpy as np
import pytest
from scipy import stats

import ironbird as ib
from ironbird.analysis.studies.datasets import runs_dataset
from ironbird.analysis.studies.design import Design
from ironbird.analysis.studies.shares import split
from ironbird.analysis.studies.statistics import summarise
from ironbird.graphs.contract.step import Estimate
from ironbird.runtime.workers.jobs import Outcome
from support import fault_of

STUDIES = 400
with_and_without_gaps = pytest.mark.parametrize("lost", [0, 0.3])


def most(chance):
    """The count of studies that a chance gives no more than once in 10,000 seeds."""
    return stats.binom.isf(1e-4, STUDIES, chance)


def misses(found, name, truth):
    return sum(not f[f"{name}_low"] <= truth <= f[f"{name}_high"] for f in found)


def summaries(error, sigma, lost, rng, confidence):
    """`lost` further runs in each have no value."""
    gaps = np.full((STUDIES, round(lost * error.shape[1])), np.nan)
    order = rng.permutation(error.shape[1] + gaps.shape[1])
    error, sigma = (np.hstack([part, gaps])[:, order] for part in (error, sigma))
    return zip(
        *(summarise(e + 7, s, e, confidence) for e, s in zip(error, sigma, strict=True)),
        strict=True,
    )


@with_and_without_gaps
@pytest.mark.parametrize("runs", [3, 10, 100])
@pytest.mark.parametrize("bias", [0, 1, 30])
def test_the_bounds_cover_the_truth(bias, runs, lost):
    rng = np.random.default_rng([bias, runs, bool(lost)])
    error, sigma = rng.normal(bias, 1, (STUDIES, runs)), rng.normal(1, 0.1, (STUDIES, runs))
    found, _ = summaries(error, sigma, lost, rng, 0.95)
    for name, truth in (("bias", bias), ("sigma", 1)):
        assert 0 < misses(found, name, truth) <= most(0.05), name
    assert misses(found, "rms", np.hypot(bias, 1)) <= most(0.05)


@with_and_without_gaps
def test_the_bounds_of_rms_allow_for_heavy_tails(lost):
    rng = np.random.default_rng(1)
    error = rng.laplace(size=(STUDIES, 100))
    found, _ = summaries(error, np.ones_like(error), lost, rng, 0.95)
    assert misses(found, "rms", np.sqrt(2)) <= most(0.05)


@with_and_without_gaps
@pytest.mark.parametrize("runs", [3, 100])
def test_honest_sigmas_are_faulted_no_more_than_stated(runs, lost):
    rng = np.random.default_rng([runs, bool(lost)])
    sigma = rng.uniform(0.1, 10, (STUDIES, runs))
    found, verdicts = summaries(rng.normal(0, sigma), sigma, lost, rng, 0.95)
    assert 0 < sum(not f["nees_low"] <= f["nees"] <= f["nees_high"] for f in found) <= most(0.05)
    assert STUDIES - verdicts.count("consistent") <= most(0.1)


@with_and_without_gaps
@pytest.mark.parametrize(
    ("bias", "sigma", "verdict"),
    [(0.7, 1, "biased"), (0, 0.6, "overconfident"), (0, 1.6, "conservative")],
)
def test_a_clear_fault_gets_its_verdict(bias, sigma, verdict, lost):
    rng = np.random.default_rng(2)
    error = rng.normal(bias, 1, (STUDIES, 100))
    _, verdicts = summaries(error, np.full_like(error, sigma), lost, rng, 0.99)
    assert STUDIES - verdicts.count(verdict) <= most(0.01)


@with_and_without_gaps
def test_each_point_of_a_sweep_has_the_bounds_of_its_own_runs(lost):
    rng, levels = np.random.default_rng(3), list(range(STUDIES))
    seeds, grid = list(range(15)), {"level": levels}
    design = Design("sweep", "m", "", "", 0, 0.95, {}, None, seeds, {}, grid, [], {})
    known = {}
    for job in design.jobs():
        if (luck := rng.random()) >= lost:
            known[job.key] = Outcome({"x": Estimate(rng.normal(job.params["level"]), 1, 0, "")})
        elif luck < lost / 2:  # and the others are pending
            known[job.key] = Outcome(failure="failed")
    study = runs_dataset(design, design.jobs(), known).sel(estimate="x")
    assert (study["count"] == (study.status == "complete").sum("run")).all()
    for name, truth in (("bias", study.level), ("rms", np.hypot(study.level, 1))):
        covers = (study[f"{name}_low"] <= truth) & (truth <= study[f"{name}_high"])
        assert 0 < (~covers).sum() <= most(0.05)


@with_and_without_gaps
@pytest.mark.parametrize(("bias", "joint"), [(0, 0), (0.3, 0), (2, 0), (2, 1)])
def test_two_sigmas_of_a_budget_cover_the_truth(bias, joint, lost):
    def error(x, y):
        return bias + x + 2 * y + joint * x * y

    rng, square = np.random.default_rng(4), 5 + joint**2 + bias**2
    found = []
    for x, y, other_x, other_y in rng.normal(size=(STUDIES, 4, round(100 / (1 - lost)))):
        a, b = error(x, y), error(other_x, other_y)
        mixed = np.column_stack([error(other_x, y), error(x, other_y)])
        forward, backward = mixed - a[:, None], b[:, None] - mixed[:, ::-1]
        forward[rng.random(len(a)) < lost, rng.integers(2)] = np.nan
        found.append(split(a, b, forward, backward, has_truth=True))
    for name, truth in {
        "share": np.array([1, 4]) / square,
        "rms": np.sqrt(square),
        "bias_share": bias**2 / square,
        "interaction_share": joint**2 / square,
        "unexplained": (bias**2 + joint**2) / square,
    }.items():
        missed = np.sum([abs(f[name] - truth) > 2 * f[f"{name}_sigma"] + 1e-12 for f in found], 0)
        # The manual promises 90 % where sources interact, whose products have heavy tails.
        assert np.max(missed) <= most(0.1 if joint else 2 * stats.norm.sf(2)), name


def test_a_study_too_large_for_memory_is_refused_before_it_is_laid_out():
    graph = ib.Graph(period=1, duration=1)
    graph.estimate("x", graph.add("hiss", "white_noise", sigma=1))
    assert "runs" in fault_of(ib.montecarlo, graph, 10**7)
    assert "over 1000000 runs" in fault_of(ib.budget, graph, 10**6)
    assert "over 1000000 runs" in fault_of(ib.sweep, graph, {"hiss.sigma": [1, 2]}, runs=10**6)
