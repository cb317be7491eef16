"""Settings and port names that have gained a meaning since the release keep their old one."""

from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

import ironbird as ib

HERE = Path(__file__).parent
# What the release itself gave, ten samples after it had saved the checkpoint.
RELEASED = [
    *(-0.8433080045559043, -0.08514314341891456, -0.3470207667741569, -0.010753540500093868),
    *(-0.9473715506467446, -0.6524099326072389, 0.005053447752407476),
]


def test_a_checkpoint_of_the_release_resumes_to_its_numbers():
    stepper = ib.Stepper(ib.load(HERE / "released_filters.yaml"), compiled=False)
    stepper.restore(HERE / "released_filters.checkpoint")
    result = stepper.advance(samples=10)
    assert_allclose(np.concatenate([result[name][-1] for name in "abcd"]), RELEASED, 1e-12)
