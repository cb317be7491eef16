"""YAML, params, extends, include, subgraphs, and the round trip through Graph."""

import math

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import ironbird as ib
from ironbird.blocks import Constant, Gain
from ironbird.graphs.basics.errors import Faults, Place
from ironbird.graphs.basics.substitution import Params
from ironbird.graphs.basics.values import Setting
from ironbird.graphs.text.yaml_tree import parse_value, parse_yaml
from support import ROOT, fault_of, write_model

LIBRARY = """
version: 1
models:
  amplifier:
    params: {k: 2, offset: 0}
    inputs: [u]
    outputs: {total: total}
    blocks:
      scale: {type: gain, k: "${k}"}
      shift: {type: constant, value: "${offset}"}
      total: add
    wires: [u -> scale -> total, shift -> total]
"""
MAIN = """
version: 1
include: [parts/library.yaml]
models:
  twice:
    inputs: {u: first}
    outputs: [y]
    params: {k: 1}
    blocks:
      first: {type: amplifier, k: "${k}", offset: 1}
      second: {type: amplifier, k: "${2 * k}"}
    wires: [first -> second -> y]
  base:
    period: 1 s
    duration: 2 s
    params: {k: 3}
    blocks:
      source: {type: sequence, values: [1, 2], unit: V}
      stage: {type: twice, k: "${k}"}
      spare: {type: gain, k: 100}
    wires: [source -> stage -> spare]
    record: {y: stage, inner: stage.first.scale, spare: spare}
    estimates:
      last: {value: stage, variance: 4 V**2, truth: source, unit: mV}
  variant:
    extends: base
    params: {k: 1}
    blocks:
      source: {values: [10, 20]}
      spare: null
      flip: {type: gain, k: -1}
    unwire: [source -> stage]
    wires: [source -> flip -> stage]
"""


@pytest.fixture
def main(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/library.yaml").write_text(LIBRARY)
    (tmp_path / "main.yaml").write_text(MAIN)
    return tmp_path / "main.yaml"


def values(graph, **options):
    result = ib.run(graph, compiled=False, **options)
    return {name: signal.values.tolist() for name, signal in result.items()}


def test_nested_subgraphs_from_an_included_file(main):
    graph = ib.load(main, "base")
    assert values(graph) == {"y": [24, 42], "inner": [3, 6], "spare": [2400, 4200]}
    assert values(graph, params={"k": 0})["y"] == [0, 0]
    last = ib.run(graph, compiled=False).estimates["last"]
    assert (last.value, last.sigma, last.truth, last.unit) == (42000, 2000, 2000, "mV")


def test_extends_changes_adds_and_removes(main):
    assert values(ib.load(main, "variant")) == {"y": [-18, -38], "inner": [-10, -20]}
    assert values(ib.load(main, "base"))["y"] == [24, 42]


def test_a_file_of_several_models_needs_a_choice(main):
    assert "several models: base, variant" in fault_of(ib.load, main)
    assert "Did you mean 'base'?" in fault_of(ib.load, main, "bse")


@pytest.mark.parametrize("name", ["base", "variant", "twice"])
def test_a_saved_graph_needs_no_other_file(main, name):
    graph = ib.load(main, name)
    graph.save(saved := main.parent / "elsewhere/saved.yaml")
    (main.parent / "parts/library.yaml").unlink()
    again = ib.load(saved)
    assert again.to_yaml() == graph.to_yaml()
    assert name == "twice" or values(again) == values(graph)


def test_python_builds_what_yaml_says():
    graph = ib.Graph("readout", period="0.1 s", duration="1 min", seed=1, params={"floor": 2e-3})
    blocks = ib.blocks
    tone = graph.add("tone", blocks.Sine(amplitude=0.5, frequency="0.01 Hz", unit="V"))
    noise = blocks.PowerLawNoise(alpha=1, asd="${floor}", at=1, f_min=1e-5, unit="V")
    total, lpf = graph.add("total", blocks.Add()), graph.add("lpf", "lowpass", order=6, cutoff=0.4)
    adc = graph.add("adc", "adc", bits=16, range=(-1, 1), period=1)
    graph.wire(graph.add("drift", noise), total)
    graph.wire(tone, total, lpf, adc)
    graph.record(volts=adc, clipped=adc.clipped)
    assert values(graph) == values(ib.load(ROOT / "models.yaml", "readout"), duration=60)


def test_subgraphs_of_one_name_stay_apart_when_saved(tmp_path):
    graph = ib.Graph(period=1, duration=1)
    ends = [graph.add("on", Constant(value=np.float64(1)))]
    for k in (2, 3):
        inner = ib.Graph("gain", inputs=["u"], outputs=["y"])
        inner.wire("u", inner.add("010", Gain(k=k)), "y")
        ends.append(graph.add(f"times{k}", inner))
    graph.wire(*ends)
    graph.record(**{"1e3": ends[-1], "null": ends[0]})
    graph.save(tmp_path / "saved.yaml")
    assert values(tmp_path / "saved.yaml") == {"1e3": [6], "null": [1]}


def test_the_doc_of_a_block_is_kept(tmp_path):
    graph = ib.Graph(period=1)
    graph.add("level", Constant(value=1), doc="The reference cell.")
    graph.save(tmp_path / "saved.yaml")
    assert "doc: The reference cell." in ib.load(tmp_path / "saved.yaml").to_yaml()


class SizeOfFile(ib.Block):
    path: ib.File = ib.param()
    out = ib.Output()

    def setup(self):
        self.out = self.path.stat().st_size


def test_a_path_is_relative_to_the_file_that_names_it(tmp_path, monkeypatch):
    for folder, content in (("a", "1"), ("b", "22"), (".", "333")):
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "data.txt").write_text(content)
    body = """
        period: 1
        duration: 1
        params: {file: data.txt}
        blocks:
          own: {type: size_of_file, path: data.txt}
          set: {type: size_of_file, path: "${file}"}
        record: [own, set]
    """
    write_model(tmp_path / "a", body)
    text = "include: ../a/model.yaml\nmodels: {child: {extends: m, params: {file: .\\data.txt}}}"
    (tmp_path / "b/child.yaml").write_text(text)
    monkeypatch.chdir(tmp_path)
    assert values("b/child.yaml") == {"own": [1], "set": [2]}
    assert values("b/child.yaml", params={"file": "data.txt"}) == {"own": [1], "set": [3]}
    ib.load("b/child.yaml").save("c/d/saved.yaml")
    assert values("c/d/saved.yaml") == {"own": [1], "set": [2]}
    assert str(tmp_path) not in (tmp_path / "c/d/saved.yaml").read_text()


def test_scalars_are_those_of_yaml_1_2(tmp_path):
    body = """
        period: 1
        duration: 1
        blocks:
          on: {type: constant, value: 1e-3}
          no: {type: constant, value: 010}
        record: {on: on, no: no}
    """
    assert values(write_model(tmp_path, body)) == {"on": [0.001], "no": [10]}


MICRO = """# Vorverstärker
version: 1
models:
  m:
    period: 1 s
    duration: 1 s
    blocks:
      level: &base {type: sine, frequency: 0, amplitude: 3 µV, phase: 90°, unit: nV}
      again: {<<: *base, unit: µV}
    record: {y: level, z: again}
"""


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_model_as_editors_save_it(tmp_path, encoding, line_end):
    (path := tmp_path / "m.yaml").write_bytes(MICRO.replace("\n", line_end).encode(encoding))
    assert values(path) == {"y": [3000], "z": [3]}


def test_a_code_page_is_not_guessed_where_it_matters(tmp_path):
    (path := tmp_path / "m.yaml").write_bytes(MICRO.replace("again", "größe").encode("cp1252"))
    assert "m.yaml:9: the text is not UTF-8" in fault_of(ib.load, path)


documents = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text("ab :#-'\n"),
    lambda inner: st.lists(inner) | st.dictionaries(st.text("abc", min_size=1), inner),
    max_leaves=12,
)


@given(documents, st.booleans())
def test_the_parser_reads_what_pyyaml_writes(document, flow):
    text = yaml.safe_dump(document, default_flow_style=flow)
    assert parse_yaml(text, Place("f"), Faults()).plain() == document


@given(st.text(max_size=8) | st.sampled_from(["1e3", "010", "null", "on", "0o7", ".inf", "~"]))
def test_text_survives_a_save(text):
    saved = ib.Graph(params={"p": text}).to_yaml()
    document = parse_yaml(saved, Place("f"), Faults()).plain()
    assert document["models"]["model"]["params"]["p"] == text


def evaluate(text, **params):
    place = Place("f")
    known = Params({name: Setting(value, place) for name, value in params.items()})
    return known.fill(Setting(text, place))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("${2 * x + 1}", "7.0"),
        ("${-x ^ 2}", "-9.0"),
        ("${x} Hz", "3 Hz"),
        ("${1 / roll}", "0.1 1/min"),
        ("${roll + 60}", "11.0 min"),
        ("${roll * rate}", "1200.0"),
        ("${sqrt(area)}", "2.0 m"),
        ("${switch * x}", "0.0"),
        ("${x if not switch else 1}", "3"),
        ("${pair[1] * 2}", "10.0"),
        ("${max(x, 1, cos(turn))}", "3.0"),
        ("${lambda}", "4"),
    ],
)
def test_arithmetic_on_params(text, expected):
    params = {"x": 3, "roll": "10 min", "rate": "2 Hz", "area": "4 m**2", "switch": "off"}
    params |= {"pair": [4, 5], "turn": "180 deg", "lambda": 4}
    assert str(evaluate(text, **params)) == expected


@pytest.mark.parametrize(
    "text",
    ["__import__('os')", "x.real", "[1]", "'a'", "x if", "9**9**9**9", "1/0", "open(x)", "x # y"],
)
def test_nothing_but_arithmetic_is_evaluated(text):
    assert fault_of(evaluate, "${" + text + "}", x=1)


arithmetic = st.recursive(
    st.sampled_from(["x", "2.5", "7", "pi"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner)
        | st.builds("{}({})".format, st.sampled_from(["sin", "abs", "-"]), inner)
    ),
    max_leaves=8,
)


@given(arithmetic)
def test_arithmetic_equals_pythons(text):
    expected = eval(text, {"x": -1.25, "pi": math.pi, "sin": math.sin})
    assert evaluate("${" + text + "}", x=-1.25) == pytest.approx(expected, abs=1e-12)


def test_values_from_the_command_line():
    texts = ["1e-3", "false", "2 Hz", "[1, 2]", "a: b", "'010'"]
    assert list(map(parse_value, texts)) == [0.001, False, "2 Hz", [1, 2], "a: b", "010"]
