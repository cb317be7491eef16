import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

from ironbird import testing
from ironbird.blocks import Crosstalk


@pytest.mark.parametrize("count", [1, 2, 6])
def test_it_is_a_banded_matrix(count):
    found = testing.drive(Crosstalk(neighbours=[0.1, -0.02]), np.eye(count), compiled=False)
    assert_allclose(found.out, toeplitz([1, 0.1, -0.02, 0, 0, 0][:count]))


def test_it_conforms():
    inputs = np.random.default_rng(0).random((20, 5))
    testing.assert_conforms(Crosstalk(neighbours=[0.1, -0.02]), inputs)
