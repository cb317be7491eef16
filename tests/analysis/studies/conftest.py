import pytest

import ironbird as ib


@pytest.fixture
def linear():
    """error = a + k b + offset, in mV. One structure serves most tests, so it compiles once."""
    params = {"noise": "1 mV", "k": 2, "offset": "0 mV", "stated": "${sqrt(5)} mV"}
    graph = ib.Graph("linear", period="1 s", duration="2 s", seed=3, params=params)
    graph.add("a", "white_noise", sigma="${noise}", unit="mV")
    graph.add("b", "white_noise", sigma="1 mV", unit="mV")
    graph.add("c", "constant", value="${offset}", unit="mV")
    graph.add("g", "gain", k="${k}")
    graph.add("total", "add")
    for wire in ("a -> total", "b -> g -> total", "c -> total"):
        graph.wire(wire)
    graph.estimate("level", "total", sigma="${stated}", truth="0 mV")
    graph.estimate("raw", "g", unit="V")
    return graph
