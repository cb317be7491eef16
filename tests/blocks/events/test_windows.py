import numpy as np

from ironbird.blocks import EmitWhen, WindowMean
from ironbird.testing import drive

NAN = np.nan


def test_emit_when():
    result = drive(EmitWhen(), [5, 6, 7, 8], trigger=[0, 1, 0, 1], compiled=False)
    assert (result.times["out"].tolist(), result.out.tolist()) == ([1, 3], [6, 8])


def test_window_means_leave_out_missing_samples_and_an_unfinished_window():
    values = [9, 1, NAN, 3, 9, NAN, 9, 9, 4]
    result = drive(WindowMean(), values, gate=[0, 1, 1, 1, 0, 1, 0, 0, 1], compiled=False)
    assert result.times["out"].tolist() == [4, 6]
    np.testing.assert_array_equal(result.out, [2, NAN])


def test_a_large_mean_does_not_swamp_a_window():
    values = 1e15 + np.arange(1001) % 2
    assert drive(WindowMean(), values, gate=np.arange(1001) < 1000).out[0] == 1e15 + 0.5


def test_a_complex_signal_is_switched_and_emitted_whole():
    wave, on = np.array([1 + 2j, 3 - 1j, -1j]), np.array([True, False, True])
    picked = drive("switch", wave, b=np.ones(3), control=on, compiled=False).out
    assert picked.tolist() == [1 + 2j, 1, -1j]
    assert drive("emit_when", wave, trigger=on, compiled=False).out.tolist() == [1 + 2j, -1j]
