"""Random graphs against an interpreter of the manual's rules."""

import math
import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from rulebook import Interpreter, Part

import ironbird as ib
from ironbird.blocks import Add, Delay, EmitWhen, Gain

PERIODS = [Fraction(1), Fraction(1), Fraction(2), Fraction(3, 2), Fraction(2, 3), Fraction(5)]
DURATION = 12
INPUTS = {"table": 0, "gain": 1, "add": 2, "total": 1, "delay": 1, "emit_when": 2}


class _Table(ib.Block):
    """Plays its values by the clock, so that a disabled one skips some."""

    values: ib.Array = ib.param("NaN is written as 9.", ndim=1)
    out = ib.Output(missing=True)

    def step(self):
        value = self.values[self.tick % len(self.values)]
        self.out = math.nan if value == 9 else value


class _Total(ib.Block):
    in_, out, total = ib.Input(), ib.Output(), ib.State()

    def step(self):
        self.total += self.in_
        self.out = self.total


def random_parts(rng):
    """The blocks by path, and the control wires as (writer, block or subgraph, port)."""
    parts, controls, scope, scopes = {}, [], "", {}
    choices = [0, 0, 1, 1, 1, 2, -1] + [math.nan] * (rng.random() < 0.4)

    def control(owner, earlier):
        for port in ("enable", "reset"):
            if earlier and rng.random() < 0.3:
                controls.append((rng.choice(earlier), owner, port))

    for number in range(rng.randint(5, 11)):
        earlier = list(parts)
        if number > 1 and rng.random() < 0.2:
            scope += f"s{number}."
            scopes[scope] = control(scope[:-1], earlier)
        elif scope and rng.random() < 0.3:
            scope = scope[: scope.rfind(".", 0, -1) + 1]
        kind = rng.choice([*INPUTS, "emit_when", "add"]) if number > 1 else "table"
        settings = {
            "table": {"values": rng.choices(choices, k=7)},
            "gain": {"k": rng.choice([-1, 2, 3])},
            "delay": {"initial": rng.choice([0, 4])},
        }.get(kind, {})
        period = rng.choice(PERIODS) if kind == "table" or rng.random() < 0.2 else None
        path = f"{scope}{rng.choice('abz')}{number}"
        inputs = [
            rng.choice(earlier[-3:] if rng.random() < 0.6 else earlier)
            for _ in "ab" * bool(earlier)
        ]
        parts[path] = Part(kind, settings, period, inputs[: INPUTS[kind]])
        control(path, earlier)
    delays = [path for path, part in parts.items() if part.kind == "delay"]
    for part in parts.values():
        if part.kind == "add" and delays and rng.random() < 0.5:
            part.inputs.append(rng.choice(delays))  # which may close a loop
    for writer, owner, port in controls:
        for path, part in parts.items():
            if path == owner or path.startswith(f"{owner}."):
                getattr(part, port).append(writer)
    return parts, controls


def block_of(part):
    settings = part.settings | ({"period": part.period} if part.period else {})
    if part.kind == "table":
        settings["values"] = np.nan_to_num(settings["values"], nan=9)
    kinds = {"table": _Table, "gain": Gain, "add": Add, "total": _Total, "delay": Delay}
    return kinds.get(part.kind, EmitWhen)(**settings)


def graph_of(parts, controls, rng, scope=""):
    """A subgraph has a port for each signal that crosses its edge. The order is shuffled."""
    wires = [
        (writer, path, "trigger" if part.kind == "emit_when" and number else "in")
        for path, part in parts.items()
        for number, writer in enumerate(part.inputs)
    ] + controls

    def port(path):
        return "p_" + path.replace(".", "_")

    def entering(inner):
        return sorted({w for w, to, _ in wires if to.startswith(inner) and not w.startswith(inner)})

    def source(path):
        if not path.startswith(scope):
            return port(path)
        name, _, deeper = path.removeprefix(scope).partition(".")
        return f"{name}.{port(path)}" if deeper else name

    inside = [path for path in parts if path.startswith(scope)]
    if scope:
        graph = ib.Graph(
            port(scope), inputs=[*map(port, entering(scope))], outputs=[*map(port, inside)]
        )
        laid = [(source(path), port(path)) for path in inside]
    else:
        graph, laid = ib.Graph(duration=DURATION), []
        graph.record(**{port(path): path for path in parts})
    names = sorted({path.removeprefix(scope).partition(".")[0] for path in inside})
    for name in rng.sample(names, len(names)):
        if scope + name in parts:
            graph.add(name, block_of(parts[scope + name]))
        else:
            graph.add(name, graph_of(parts, controls, rng, inner := f"{scope}{name}."))
            laid += [(source(writer), f"{name}.{port(writer)}") for writer in entering(inner)]
        laid += [(source(w), f"{name}.{end}") for w, to, end in wires if to == scope + name]
    for ends in rng.sample(laid, len(laid)):
        graph.wire(*ends)
    return graph


def compare(seed, compiled):
    rng = random.Random(seed)
    parts, controls = random_parts(rng)
    for part in parts.values():
        part.inputs = list(dict.fromkeys(part.inputs)) if part.kind == "add" else part.inputs
    graph, stopped = graph_of(parts, controls, rng), None
    try:
        result = ib.run(graph, compiled=compiled, chunk=rng.choice([1, 3, 100]))
    except ib.RunError as error:
        result, stopped = error.result, error.time
    except ib.ModelError as error:  # only feedback can make one of these graphs illegal
        order = list(parts)
        assert any(order.index(w) > order.index(p) for p in parts for w in parts[p].inputs), seed
        assert "algebraic loop" in str(error) or "wait for each other" in str(error), seed
        return "refused"
    if any("depends on the events that it enables" in notice for notice in result.notices):
        return "refused"
    interpreter = Interpreter(parts)
    end = interpreter.run(DURATION)
    assert stopped == (None if end is None else float(end)), seed
    for path, expected in interpreter.records.items():
        signal = result["p_" + path.replace(".", "_")]
        found = np.column_stack([signal[signal.dims[0]], signal])
        np.testing.assert_array_equal(found, np.reshape(expected, (-1, 2)), f"{seed}: {path}")
    return "complete" if end is None else "stopped"


@pytest.mark.parametrize(
    ("seeds", "compiled"),
    [
        (range(150), False),
        (range(200, 202), True),
        pytest.param(range(1000, 4000), False, marks=pytest.mark.study),
        pytest.param(range(4000, 4020), True, marks=pytest.mark.study),
    ],
)
def test_random_graphs_follow_the_rules(seeds, compiled):
    outcomes = Counter(compare(seed, compiled) for seed in seeds)
    assert outcomes["complete"] >= 0.5 * len(seeds), outcomes
    assert compiled or outcomes["stopped"], outcomes
