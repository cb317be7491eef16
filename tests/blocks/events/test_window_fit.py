import numpy as np
import pytest

import ironbird as ib
from ironbird.blocks import WindowFit
from ironbird.testing import drive

GATE = np.repeat([0, 1, 0, 1, 0, 1], [2, 12, 3, 9, 1, 5]).astype(bool)
SPANS = slice(2, 14), slice(17, 26)  # the last is still open at the end


def fitted(block, u, terms, gate=GATE, **settings):
    return drive(block, u, terms=terms, gate=gate, compiled=False, **settings)


@pytest.mark.parametrize("offset", [False, True])
@pytest.mark.parametrize("channels", [(), (2,)])
def test_each_span_equals_numpys_least_squares(offset, channels):
    generator = np.random.default_rng(1)
    u, terms = generator.normal(size=(32, *channels)), generator.normal(size=(32, 3)) * [1, 1e6, 1]
    u[5], terms[20, 1] = np.nan, np.nan
    found = fitted(WindowFit(sigma=0.5, offset=offset), u, terms)
    assert len(found.x) == len(SPANS)
    for span, x, covariance in zip(SPANS, found.x, found.P, strict=True):
        rows = np.setdiff1d(np.arange(32)[span], [5, 20])
        design = np.column_stack([terms[rows], np.ones((len(rows), int(offset)))])
        np.testing.assert_allclose(x, np.linalg.lstsq(design, u[rows])[0][:3], rtol=1e-8)
        np.testing.assert_allclose(covariance, np.linalg.inv(design.T @ design)[:3, :3] / 4, 1e-8)


def test_one_term_gives_a_slope_and_sigma_takes_the_inputs_unit():
    times = np.arange(32.0)
    found = fitted(WindowFit(sigma="2 mV", offset=True), 7 + 3 * times, times, units={"in": "V"})
    np.testing.assert_allclose(found.x[:, 0], 3)
    np.testing.assert_allclose(found.P[:, 0, 0], [4e-6 * 12 / (n**3 - n) for n in (12, 9)])


def test_a_span_that_leaves_a_term_open_is_missing_and_spoils_no_other():
    times = np.arange(32.0)
    terms = np.column_stack([times, np.where(times < 15, 2 * times, times**2)])
    found = fitted(WindowFit(), times, terms)
    assert np.isnan(found.x[0]).all() and np.isnan(found.P[0]).all()
    np.testing.assert_allclose(found.x[1], [1, 0], atol=1e-10)


def test_a_matrix_is_refused():
    with pytest.raises(ib.ModelError, match="for its terms"):
        fitted(WindowFit(), np.zeros(32), np.zeros((32, 2, 2)))
