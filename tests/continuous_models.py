"""Small continuous models for the tests of this folder."""

import ironbird as ib

C = {"period": "continuous"}


def model(blocks, wires=(), period="0.1 s", duration="2 s", solver=None, **record):
    graph = ib.Graph(period=period, duration=duration, solver=solver)
    for name, (kind, settings) in blocks.items():
        graph.add(name, kind, **settings)
    for wire in wires:
        graph.wire(wire)
    graph.record(**record)
    return graph


def ode(derivatives, x0, **more):
    return "ode", {
        "states": list(derivatives),
        "derivatives": [*derivatives.values()],
        "x0": x0,
    } | C | more


def system(num, den, **more):
    return "continuous_transfer_function", {"num": num, "den": den} | more


def run(graph, compiled=False, **options):
    """The times, and the record y."""
    y = ib.run(graph, compiled=compiled, **options)["y"]
    return y[y.dims[0]].values, y.values


def lead_loop(period, **more):
    blocks = {
        "demand": ("step", {}),
        "error": ("subtract", {}),
        "lead": system([300, 1500], [1, 25]),
        "plant": system([1], [1, 1, 10], **C),
    }
    return model(blocks, ["demand -> error -> lead -> plant -> error.b"], period, y="plant", **more)
