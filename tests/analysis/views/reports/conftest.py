import pytest

import ironbird as ib

HOSTILE = (
    '</pre></script><img src=x onerror="window.hit=1"><script>window.hit=1</script>$\\frac$ &lt;'
)


@pytest.fixture(scope="session")
def hostile():
    return HOSTILE


@pytest.fixture(scope="session")
def meter():
    """A model with hostile text wherever text may stand."""
    front = ib.Graph("front", inputs=["u"], outputs=["y"], doc=HOSTILE, params={"floor": "1 mV"})
    front.add("hiss", "white_noise", sigma="${2 * floor}", unit="V")
    front.add("total", "add")
    front.wire("u -> total -> y")
    front.wire("hiss -> total")
    params = {"floor": "1 mV", "remark": HOSTILE}
    graph = ib.Graph("meter", doc=HOSTILE, period="1 s", duration="60 s", seed=41, params=params)
    graph.add("level", "constant", value="0.1 V")
    graph.add("__proto__", front, floor="${floor}")
    graph.wire("level -> __proto__")
    graph.record(volts="__proto__", hiss="__proto__.hiss")
    graph.estimate("reading", "__proto__", sigma="${2 * floor}", truth="level")
    graph.analyse("residual", ib.analysis.WhitenessStep(signal="hiss"))
    graph.study("floors", ib.analysis.Sweep(grid={"floor": ["1 mV", "3 mV"]}, runs=3))
    return graph
