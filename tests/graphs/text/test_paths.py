"""Settings by dotted path, and `inherit`."""

import json

import numpy as np
import pytest

import ironbird as ib
from ironbird.blocks import Constant, Gain
from support import cli, fault_of

MODELS = """
version: 1
models:
  stage:
    params: {k: 2, offset: 0}
    inputs: [u]
    outputs: {y: shift}
    blocks:
      scale: {type: gain, k: "${k}"}
      shift: {type: expression, expr: "x + ${offset}"}
    wires: [u -> scale -> shift]
  pair:
    params: {k: 3}
    inputs: [u]
    outputs: {y: second}
    blocks:
      first: {type: stage, inherit: true}
      second: {type: stage}
    wires: [u -> first -> second]
  m:
    period: 1 s
    duration: 1 s
    params: {k: 5, big: 100}
    blocks:
      one: {type: constant, value: 1}
      pair: {type: pair, inherit: [k]}
    wires: [one -> pair]
    estimates: {y: {value: pair}}
"""


@pytest.fixture
def load(tmp_path):
    def loaded(child="", **params):
        path = tmp_path / "models.yaml"
        path.write_text(f"{MODELS}  child: {{extends: m, {child}}}\n")
        return ib.load(path, "child", params)

    return loaded


def y(graph, **params):
    return ib.run(graph, params=params, compiled=False).estimates["y"].value


@pytest.mark.parametrize(
    ("path", "value", "expected"),
    [
        ("k", 7, 14),
        ("one.value", 3, 30),
        ("pair.k", 7, 14),
        ("pair.second.k", 7, 35),
        ("pair.first.offset", 1, 12),
        ("pair.second.scale.k", 11, 55),
        ("pair.second.scale.k", "${k}", 25),  # the model's k, not the stage's
        ("pair.second.offset", "${big}", 110),
        ("pair.second.shift.expr", "x * ${k} + ${big}", 150),
    ],
)
def test_every_way_of_setting_a_path_agrees(load, tmp_path, path, value, expected):
    assert y(load(), **{path: value}) == expected
    assert y(load(f"params: {json.dumps({path: value})}")) == expected
    load(**{path: value}).save(tmp_path / "saved.yaml")
    assert y(ib.load(tmp_path / "saved.yaml")) == expected
    ran = cli("run", tmp_path / "saved.yaml", "--set", f"{path}={value}", "--no-compile", "--json")
    assert json.loads(ran.out)["estimates"]["y"]["value"] == expected


def test_the_outermost_setting_wins(load):
    graph = load("blocks: {pair: {second.scale.k: 4}}")
    assert y(graph) == 20
    assert y(graph, **{"pair.second.scale.k": 6}) == 30


def test_studies_vary_paths(load):
    swept = ib.sweep(load(), {"pair.second.k": [1, 4]}, runs=1, workers=1)
    assert swept["value"].values.ravel().tolist() == [5, 20]
    drawn = ib.montecarlo(load(), runs=3, draw={"one.value": "uniform(1, 2)"}, workers=1)
    values = drawn["value"].values.ravel()
    assert len(set(values)) == 3 and np.all((values > 10) & (values < 20))


def test_a_stepper_changes_a_path(load):
    stepper = ib.Stepper(load(), compiled=False)
    stepper.step()
    stepper.set_params({"pair.second.k": 4})
    stepper.step()
    assert stepper.estimates["y"].value == 20


def test_a_file_set_by_path_is_relative_to_the_file_that_names_it(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/player.yaml").write_text(
        "models: {player: {outputs: {y: file}, blocks: {file: {type: file_source, path: a.csv}}}}"
    )
    (tmp_path / "b.csv").write_text("v\n4\n9\n")
    (tmp_path / "m.yaml").write_text(
        "include: parts/player.yaml\nmodels: {m: {period: 1 s, estimates: {y: {value: p}},"
        " blocks: {p: {type: player, file.path: b.csv}}}}"
    )
    ib.load(tmp_path / "m.yaml").save(tmp_path / "parts/saved.yaml")
    assert y(ib.load(tmp_path / "parts/saved.yaml")) == 9


@pytest.mark.parametrize(
    ("path", "said"),
    [
        ("pear.k", "there is no block 'pear'"),
        ("pair.secnd.k", "Did you mean 'second'?"),
        ("pair.second.scale.kk", "block 'pair.second.scale' has no parameter 'kk'"),
        ("pair.second", "That is a block"),
        ("one.value.x", "block 'one' has no parameter 'value.x'"),
        ("nothing_like_it.k", "there is no block"),
    ],
)
def test_a_wrong_path_is_named(load, path, said):
    assert said in fault_of(load, **{path: 1})
    assert said in fault_of(load, f"params: {{{path}: 1}}")
    assert said in fault_of(ib.sweep, load(), {path: [1, 2]})


def test_a_param_that_is_added_later_is_not_inherited(tmp_path):
    path = tmp_path / "models.yaml"
    more = "  more: {extends: pair, params: {offset: 1000}}\n"
    path.write_text(f"{MODELS}{more}  top: {{extends: m, blocks: {{pair: {{type: more}}}}}}\n")
    assert y(ib.load(path, "top")) == 6


def test_inherit_names_a_param_that_either_side_lacks(load):
    assert "model 'pair' has no such param" in fault_of(load, "blocks: {pair: {inherit: big}}")
    assert "model 'child' has no such" in fault_of(load, "blocks: {pair: {inherit: [kk]}}")


@pytest.mark.parametrize(("name", "inherit", "expected"), [("k", True, 5), ("inherit", 7, 7)])
def test_inherit_in_python_yields_to_a_param_of_that_name(name, inherit, expected):
    stage = ib.Graph("stage", params={name: 2}, inputs=["u"], outputs=["y"])
    stage.wire("u", stage.add("scale", Gain(k=f"${{{name}}}")), "y")
    graph = ib.Graph(period=1, duration=1, params={name: 5})
    graph.wire(graph.add("one", Constant(value=1)), graph.add("stage", stage, inherit=inherit))
    graph.estimate("y", "stage")
    assert y(graph) == expected
