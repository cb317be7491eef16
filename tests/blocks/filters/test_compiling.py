import pytest

from ironbird import blocks
from ironbird.runtime.compiler import loop
from ironbird.testing import drive

VARIANTS = [
    (blocks.Lowpass(cutoff=0.1), blocks.Lowpass(design="bessel", order=9, cutoff=0.2)),
    (blocks.TransferFunction(num=1), blocks.TransferFunction(num=[2, 1], den=[1, 0, 0.5])),
    (blocks.FIR(taps=[1]), blocks.FIR(samples=99, cutoff=0.1)),
    (blocks.MovingAverage(samples=1), blocks.MovingAverage(samples=50)),
    (blocks.Decimator(factor=2), blocks.Decimator(factor=7, design="sinc")),
    (
        blocks.ContinuousTransferFunction(poles=[-1]),
        blocks.ContinuousTransferFunction(num=[1, 0], den=[1, 2, 3, 1]),
    ),
    (blocks.ADC(bits=8, range=[0, 1]), blocks.ADC(bits=12, range=[0, 2], inl=1, dnl=1, noise=1)),
    (blocks.SigmaDelta(order=1), blocks.SigmaDelta(order=2, bits=3)),
]


@pytest.mark.parametrize(("first", "second"), VARIANTS)
def test_other_orders_and_values_compile_nothing(first, second):
    drive(first, [1.0, 2.0])
    before = set(loop._LOOPS)
    drive(second, [1.0, 2.0])
    assert set(loop._LOOPS) == before
