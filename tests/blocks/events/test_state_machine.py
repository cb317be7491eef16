import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ironbird as ib
from ironbird import testing
from ironbird.blocks import StateMachine
from support import fault_of

HEATER = {
    "states": ["idle", "heat", "fault"],
    "let": {"cold": "T < 0.4"},
    "transitions": [
        {"to": "fault", "when": "T > 0.95"},
        {"from": "idle", "to": "heat", "when": "cold"},
        {"from": ["heat", "fault"], "to": "idle", "when": "not cold", "after": "0.3 s"},
    ],
    "outputs": {
        "power": {"heat": "2 - T + elapsed", "else": 0, "unit": "W"},
        "faults": {"fault": "faults + (elapsed == 0)", "else": "faults"},
    },
}


def drive(period="0.1 s", T=(0.5,), **changes):
    return testing.drive(StateMachine(**HEATER | changes), T=T, period=period, compiled=False)


def test_it_equals_a_machine_in_plain_python():
    temperatures = np.random.default_rng(1).random(400)
    state, age, faults, rows = 0, 0, 0, []
    for T in temperatures:
        faults += state == 2 and age == 0
        rows.append((state, state == 1, age / 10, 2 - T + age / 10 if state == 1 else 0, faults))
        age += 1
        if state != 2 and T > 0.95:
            state, age = 2, 0
        elif state == 0 and T < 0.4:
            state, age = 1, 0
        elif state != 0 and T >= 0.4 and age >= 3:
            state, age = 0, 0
    found = drive(T=temperatures)
    assert faults > 5 and found.units["power"] == "W"
    columns = [found.out, found.heat, found.elapsed, found.power, found.faults]
    assert_array_equal(np.transpose(columns), rows)


def test_it_conforms():
    testing.assert_conforms(StateMachine(**HEATER), period="0.1 s")


def test_each_channel_has_its_own_state_and_a_missing_sample_moves_none():
    found = drive(T=[[0.1, 0.5, 1, np.nan]] * 2)
    assert_array_equal(found.out, [[0, 0, 0, 0], [1, 0, 2, 0]])


def test_it_can_reset_what_it_watches_and_tells_of_units_that_clash():
    graph = ib.Graph("saw", period="1 s", duration="8 s", params={"top": "2 V"})
    graph.add("one", "constant", value="1000 mV/s")
    graph.add("sum", "integrator")
    moves = [{"to": "dump", "when": "v >= ${top}"}, {"to": "fill"}]
    graph.add("mode", StateMachine(states=["fill", "dump"], transitions=moves))
    graph.wire("one -> sum -> mode")
    graph.wire("mode.dump -> sum.reset")
    graph.record(v="sum")
    assert "'v' is in mV" in ib.run(graph, compiled=False).notices[0]
    graph.update("mode", inputs={"v": "V"})
    assert_array_equal(ib.run(graph, compiled=False)["v"] / 1000, [0, 1, 2, 0, 1, 2, 0, 1])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"initial": "idel"}, "Did you mean 'idle'"),
        ({"states": []}, "empty"),
        ({"states": ["idle", "heat", "fault", "T"]}, "also one of the states"),
        ({"states": ["idle", "heat", "fault", "else"]}, "a key of outputs"),
        ({"states": ["idle", "heat", "fault", "a b"]}, "cannot name a port"),
        ({"transitions": [{"to": "hot"}]}, "unknown state 'hot'"),
        ({"transitions": [{"to": "heat", "if": "T"}]}, "unknown key 'if'"),
        ({"transitions": [{"to": "heat", "when": None}]}, "'when' is empty"),
        ({"transitions": [{"to": "heat", "when": ["T", "T"]}]}, "not a list"),
        ({"transitions": [{"to": "heat", "after": "2 V"}]}, "transitions"),
        ({"transitions": ["heat"]}, "which state"),
        ({"outputs": {"power": {"heat": 1}}}, "no value in 'idle'"),
        ({"outputs": {"power": 1}}, "cannot read"),
    ],
)
def test_mistakes_are_named(changes, words):
    assert words in fault_of(lambda: drive(**changes))
