"""The step `last_sample`."""

import numpy as np

import ironbird as ib
from ironbird.analysis import LastSampleStep
from ironbird.blocks import Ramp, Subtract


def test_a_later_step_sees_the_end_from_the_start_in_its_unit():
    graph = ib.Graph("ends", period=1, duration=4)
    graph.record(volts=graph.add("volts", Ramp(slope=1, unit="V")))
    graph.record(small=graph.add("small", Ramp(slope=100, unit="mV")))
    graph.analyse("end", LastSampleStep(signal="small"))
    graph.analyse("less", Subtract(), signals={"a": "volts", "b": "end.value"})
    found = ib.run(graph, compiled=False).analysis["less_out"]
    np.testing.assert_allclose(found, np.arange(4) - 0.3)
