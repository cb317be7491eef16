import numpy as np
import pytest
from scipy.linalg import block_diag

import ironbird as ib
from ironbird.analysis import regression


def test_it_equals_generalised_least_squares_with_the_priors_in_the_noise():
    generator = np.random.default_rng(2)
    y, common, own, random = (generator.normal(size=(30, 2, *k)) for k in ((), (2,), (3,), (5,)))
    root = generator.normal(size=(30, 2, 2)) + 2 * np.eye(2)
    noise, groups = root @ root.mT, np.repeat([7.0, 3.0], 15)
    y[4, 0] = groups[20] = np.nan
    found = regression(
        y,
        common,
        noise,
        groups=groups,
        group_terms=own,
        group_prior=[np.inf, 0.3, 0],
        random_terms=random,
        random_sigma=0.7,
    )

    kept = np.setdiff1d(np.arange(30), [4, 20])
    each = [own[kept] * (groups[kept] == name)[:, None, None] for name in (3, 7)]
    fixed = np.dstack([common[kept], *(part[..., :1] for part in each)]).reshape(56, 4)
    drawn = np.dstack([0.7 * random[kept], *(0.3 * part[..., 1:2] for part in each)]).reshape(56, 7)
    weight = np.linalg.inv(block_diag(*noise[kept]) + drawn @ drawn.T)
    covariance = np.linalg.inv(fixed.T @ weight @ fixed)
    x = covariance @ fixed.T @ weight @ y[kept].ravel()
    left = y[kept].ravel() - fixed @ x
    np.testing.assert_allclose(found["x"], x[:2])
    np.testing.assert_allclose(found["P"], covariance[:2, :2])
    np.testing.assert_allclose(found["group_x"].sel(group=[3, 7])[:, 0], x[2:])
    np.testing.assert_allclose(found["group_sigma"][:, 0] ** 2, np.diag(covariance)[2:])
    np.testing.assert_allclose(found["random_x"], 0.7 * (drawn.T @ weight @ left)[:5])
    np.testing.assert_allclose(found["misfit"], left @ weight @ left / 52)
    assert not found["group_x"][:, 2].any() and np.isnan(found["residual"][[4, 20]]).all()


def test_scalar_samples_give_polyfits_line():
    x, y = np.arange(8.0), np.array([1, 3, 2, 5, 4, 7, 9, 8.0])
    line, covariance = np.polyfit(x, y, 1, w=1 / np.sqrt(1 + x), cov="unscaled")
    found = regression(y, np.vander(x, 2), 1 + x)
    np.testing.assert_allclose(found["x"], line)
    np.testing.assert_allclose(found["P"], covariance)
    assert regression(y, np.ones(8), 2.0)["sigma"].item() == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"terms": np.ones((8, 2))}, "do not determine"),
        ({"samples": np.arange(1.0), "terms": [[1, 2]]}, "do not determine"),
        ({"terms": np.full(8, np.nan), "prior": 1}, "no sample"),
        ({"terms": np.ones((8, 2, 2))}, "a sample is"),
        ({"covariance": 0}, "positive definite"),
        ({"covariance": np.ones((8, 3))}, "channels"),
        ({"prior": [1, 2]}, "a sigma for each"),
        ({"groups": np.ones(8)}, "go together"),
    ],
)
def test_bad_input_is_refused(change, cause):
    with pytest.raises(ib.ModelError, match=cause):
        regression(**{"samples": np.arange(8.0), "terms": np.ones(8), "covariance": 1} | change)


@pytest.mark.parametrize(("variance", "notices"), [(0.01, 0), (0.001, 1)])
def test_the_step_tells_when_the_noise_does_not_explain_the_misfit(variance, notices):
    graph = ib.Graph("bench", period=1, duration=200)
    graph.add("y", "white_noise", sigma=0.1)
    graph.add("line", "expression", expr=["1", "t"])
    graph.add("variance", "constant", value=variance, period=1000)
    graph.record(y="y", line="line", variance="variance")
    graph.analyse(
        "fit", ib.analysis.RegressionStep(signal="y", terms="line", covariance="variance")
    )
    result = ib.run(graph, compiled=False)
    assert result.estimates["fit_misfit"].value == pytest.approx(0.01 / variance, rel=0.35)
    assert len(result.notices) == notices
