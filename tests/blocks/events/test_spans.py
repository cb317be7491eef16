import numpy as np
import pytest

from ironbird.blocks import AfterGap, JoinSpans
from ironbird.testing import drive

GATE = "0110100111001010"


@pytest.mark.parametrize(
    ("count", "joined"), [(1, GATE), (2, "0111100111111011"), (3, "0111111111001111")]
)
def test_spans_are_joined_in_groups(count, joined):
    found = drive(JoinSpans(count=count), [bit == "1" for bit in GATE], compiled=False).out
    assert "".join(str(int(bit)) for bit in found) == joined


@pytest.mark.parametrize(("time", "marked"), [(0.1, [2, 4, 8]), (0.15, [2, 8]), (0.3, [8])])
def test_only_a_long_enough_gap_is_marked(time, marked):
    samples = [np.nan, np.nan, 1, np.nan, 0, np.nan, np.nan, np.nan, 2, 3, np.nan]
    found = drive(AfterGap(time=time), samples, period=0.1, compiled=False).out
    assert np.flatnonzero(found).tolist() == marked
