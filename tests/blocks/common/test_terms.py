import numpy as np
import pytest
from numpy.testing import assert_allclose

import ironbird as ib
from ironbird import testing
from ironbird.blocks import Expression
from ironbird.graphs.checks.check import check
from ironbird.graphs.graph import description_of
from support import fault_of, write_model


def drive(expr, let, inputs=None, **values):
    return testing.drive(Expression(expr=expr, let=let, inputs=inputs), compiled=False, **values)


def test_terms_use_each_other_in_any_order():
    let = {"pull": "-2 / r**3", "r": "hypot(p[0], p[1])", "a": ["pull * p[0]", "pull * p[1]"]}
    assert_allclose(drive("a", let, p=[[3.0, 4]]).out, [[-6 / 125, -8 / 125]])
    assert_allclose(drive("a[1] / r", let, p=[[3.0, 4]]).out, [-8 / 625])
    assert_allclose(
        drive("sin(sin) * M[1, 0]", {"sin": "2 * u", "M": [[1, 2], [3, 4]]}, u=[1.0]).out,
        3 * np.sin(2),
    )


@pytest.mark.parametrize(
    ("expr", "let", "inputs", "words"),
    [
        ("a", {"a": "b + 1", "b": "2 * a"}, None, "a uses b uses a"),
        ("u", {"u": "2 * u"}, None, "u uses u"),
        ("u", {"u": "2"}, ["u"], "also one of the block's inputs"),
        ("u", {"t": "2"}, None, "built-in"),
        ("u", {"a b": "2"}, None, "cannot name a term"),
        ("u", {"a": None}, None, "no formula"),
        ("u", {"a": "2 +"}, None, "let"),
        ("a + u", {"a": [1, 2]}, None, "vector of 2"),
        ("a[0] + u", {"a": 1}, None, "not an element"),
        ("a", {"a": "w"}, ["u"], "unknown name 'w'"),
        ("a40", {"a0": "u"} | {f"a{i + 1}": f"a{i} * a{i}" for i in range(40)}, None, "too large"),
        ("a999", {"a0": "u"} | {f"a{i + 1}": f"-a{i}" for i in range(999)}, None, "too large"),
    ],
)
def test_mistakes_are_named(expr, let, inputs, words):
    assert words in fault_of(drive, expr, let, inputs, u=[1.0])


def model(folder, expr, let, k=2):
    return ib.load(
        write_model(
            folder,
            f"period: 1 s\nduration: 2 s\nparams: {{v0: 5 mV, k: {k}}}\nblocks:\n"
            f"  u: {{type: constant, value: 1 mV}}\n"
            f'  y: {{type: expression, expr: "{expr}", let: {let}}}\n'
            "wires: [u -> y.u]\nrecord: {y: y}\n",
        )
    )


@pytest.mark.parametrize(
    ("expr", "let", "words"),
    [
        ("u - zero", '{zero: "${v0}"}', "'u' is in mV, but 'zero' is in V"),
        ("u - (zero[1])", '{zero: (all), all: [0, "${v0}"]}', "'zero[1]' is in V"),
        ("a * a", '{a: "u - ${v0}"}', "'u' is in mV, but '${v0}' is in V"),
        ("a - u", "{a: 2 * u}", None),
    ],
)
def test_units_are_followed_through_terms(tmp_path, expr, let, words):
    notices = check(description_of(model(tmp_path, expr, let))).notices
    assert [words in notice for notice in notices] == [True] * bool(words)


def test_a_terms_numbers_are_data_and_its_slope_is_known(tmp_path):
    sources = []
    for k in (2, 5):
        graph = model(tmp_path, "a + a", '{a: "${k} * u"}', k)
        (block,) = [
            n.channels[0].block for n in check(description_of(graph)).nodes if n.path == "y"
        ]
        sources.append(block._lines)
        assert list(block.numbers) == [k]
        found = ib.analysis.transfer(graph, "u", "y").bode([0.1])["magnitude"]
        assert_allclose(np.asarray(found), 2 * k)
    assert sources[0] == sources[1]
