"""An x that a table lists twice is a jump."""

import numpy as np
import pytest

from ironbird.blocks import LookupTable
from ironbird.testing import drive
from support import fault_of


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("method", ["linear", "pchip", "spline"])
def test_each_side_of_a_jump_is_a_curve_of_its_own(method, step):
    x, y = [-2, -1, 0, 0, 1, 2][::step], [-3, -2, -1, 1, 2, 3][::step]
    u = np.array([-3, -0.5, -1e-300, 0, 0.25, 3])
    table = LookupTable(x=x, y=y, method=method, outside="extrapolate")
    np.testing.assert_allclose(drive(table, u, compiled=False).out, u + np.where(u < 0, -1, 1))


def test_a_jump_may_lie_at_an_end_but_has_only_two_sides():
    table = LookupTable(x=[0, 0, 1, 1], y=[5, 0, 1, 7])
    assert drive(table, [-1, 0, 0.5, 1, 2], compiled=False).out.tolist() == [5, 0, 0.5, 7, 7]
    assert "rise or fall" in fault_of(drive, LookupTable(x=[0, 1, 1, 1], y=[0, 1, 2, 3]), [1])
