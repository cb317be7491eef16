import math

import pytest
from continuous_models import model, ode

from ironbird.graphs.checks.check import check
from ironbird.graphs.graph import description_of
from ironbird.runtime.compiler.continuous.evaluation import ContinuousSystem


def test_slopes_and_outputs_at_any_state_time_and_held_input():
    blocks = {
        "u": ("step", {}),
        "a": ode({"x": "v", "v": "u - sin(x) + t"}, [0.1, 0.2]),
        "clip": ("saturation", {"limit": 1}),
    }
    plan = check(description_of(model(blocks, ["u -> a", "a.x -> clip"], y="clip")))
    nodes = {node.path: node for node in plan.nodes}
    system = ContinuousSystem(plan)
    assert list(system.state) == [0.1, 0.2]
    system.signal(nodes["u"], "out")[...] = 5
    assert system.slopes([2, 3], time=7) == pytest.approx([3, 12 - math.sin(2)])
    assert system.signal(nodes["clip"], "out") == 1
