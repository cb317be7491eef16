import inspect
import json
import re

import pytest
from jsonschema import Draft7Validator

from ironbird.graphs.basics.errors import Faults, Place
from ironbird.graphs.contract.registry import BLOCKS, STEPS, STUDIES
from ironbird.graphs.text.library import bundled
from ironbird.graphs.text.reader import _KEYS
from ironbird.graphs.text.yaml_tree import parse_value, parse_yaml
from support import ROOT, cli, write_model


@pytest.fixture(scope="module")
def validator():
    return Draft7Validator(json.loads(cli("schema").out))


def read(text):
    return parse_yaml(text, Place("test"), Faults()).plain()


def one_model(body):
    return read(f"version: 1\nmodels:\n  m: {{{body}}}")


def test_it_is_a_schema_with_every_key_and_the_docs(validator):
    schema = validator.schema
    Draft7Validator.check_schema(schema)
    assert set(schema["definitions"]["model"]["properties"]) == set(_KEYS)
    order = schema["definitions"]["block.lowpass"]["properties"]["order"]
    assert (order["description"], order["default"]) == ("Poles for each edge.", 2)


FILES = {file.path for file in bundled().values()} | {ROOT / "models.yaml"}


@pytest.mark.parametrize(
    "path", sorted(FILES | set(ROOT.glob("examples/*.yaml"))), ids=lambda p: p.name
)
def test_every_bundled_model_is_valid(validator, path):
    validator.validate(read(path.read_text("utf-8")))


def test_every_example_of_the_manual_is_valid(validator):
    pages = [page.read_text("utf-8") for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"))]
    examples = [text for page in pages for text in re.findall(r"```yaml\n(.*?)```", page, re.S)]
    assert len(examples) > 5
    for document in map(read, examples):
        if "models" not in document:  # a part of a model, or some of its blocks
            part = document if document.keys() <= set(_KEYS) else {"blocks": document}
            document = {"models": {"m": {"extends": "other", **part}}}
        validator.validate(document)


def test_the_example_of_every_type_is_valid(validator):
    model = {}
    for section, registry in (("blocks", BLOCKS), ("analysis", STEPS), ("studies", STUDIES)):
        docs = {
            n: inspect.getdoc(c) for n in registry.names() if (c := registry.find(f"ironbird.{n}"))
        }
        model[section] = {
            n: parse_value(doc.rpartition("Example:")[2].strip()) for n, doc in docs.items()
        }
    validator.validate({"models": {"m": model}})


@pytest.mark.parametrize(
    "body",
    [
        'blocks: {a: {type: lowpass, cutoff: "${f} Hz", order: "${n}", design: "${d}"}}',
        "blocks: {a: add, µ-1: {type: ironbird.gain, k: [1, 2 V], doc: Two., period: 1/3 s}}",
        "blocks: {a: {type: sequence, values: [[.nan, -inf]], repeat: on, unit: null}}",
        "extends: gpb, blocks: {a: {k: 2}, b: null, c: {type: gain}}, estimates: {e: null}",
        "blocks: {a: {type: gpb_readout, converter: false, period: 1 s}}, record: a, wires: a -> b",
        "outputs: [y], blocks: {a: {type: defined_nearby, anything: 1}}",
        "analysis: [{type: spectrum, name: s, signal: y}], studies: {b: budget}",
    ],
)
def test_what_the_reader_takes_is_valid(validator, body):
    validator.validate(one_model(body))


@pytest.mark.parametrize(
    "body",
    [
        "block: {}",
        "period: soon",
        "duration: -1",
        "seed: 1.5",
        "wires: [a - b]",
        "blocks: [a]",
        "blocks: {a.b: add}",
        "blocks: {a: {k: 1}}",
        "blocks: {a: gain}",
        "blocks: {a: ad}",
        "blocks: {a: {type: lowpas, cutoff: 1}}",
        "blocks: {a: {type: lowpass}}",
        "blocks: {a: {type: lowpass, cutoff: 1, ordr: 2}}",
        "blocks: {a: {type: lowpass, cutoff: 0}}",
        "blocks: {a: {type: lowpass, cutoff: high}}",
        "blocks: {a: {type: lowpass, cutoff: 1, order: 2.5}}",
        "blocks: {a: {type: lowpass, cutoff: 1, order: 65}}",
        "blocks: {a: {type: lowpass, cutoff: 1, design: besel}}",
        "blocks: {a: {type: sequence, values: [1], repeat: maybe}}",
        "blocks: {a: {type: gpb_readout, convertor: false}}",
        "extends: gpb, blocks: {a: {type: gain, kk: 1}}",
        "estimates: {e: {sigma: 1}}",
        "estimates: {e: {value: a, sgima: 1}}",
        "analysis: {s: {type: spectrum}}",
        "analysis: {s: {type: spectrun, signal: y}}",
        "studies: {s: {type: montecarlo, runs: 0}}",
    ],
)
def test_a_wrong_model_is_invalid(validator, body):
    assert not validator.is_valid(one_model(body))


@pytest.mark.parametrize("text", ["version: 2\nmodels: {}", "version: 1", "model: {}", "[1]"])
def test_a_wrong_file_is_invalid(validator, text):
    assert not validator.is_valid(read(text))


def test_a_subgraph_may_hide_a_type(validator):
    user = "  m: {blocks: {a: {type: gain, decibels: 3}}}"
    assert not validator.is_valid(read(f"models:\n{user}"))
    assert validator.is_valid(read(f"models:\n{user}\n  gain: {{outputs: [y]}}"))


def test_own_blocks_and_subgraphs_are_added(tmp_path, validator):
    code = "import ironbird as ib\nclass OwnHeater(ib.Block):\n  watts: float"
    (module := tmp_path / "own_heater.py").write_text(code)
    model = write_model(tmp_path, "params: {gain: 1}\noutputs: [y]")
    assert cli("schema", model, "--blocks", module, "-o", tmp_path / "s.json").status == 0
    own = Draft7Validator(json.loads((tmp_path / "s.json").read_text()))
    good = one_model("blocks: {a: {type: own_heater, watts: 2}, b: {type: m, gain: 3}}")
    assert own.is_valid(good) and not validator.is_valid(good)
    for block in ("{type: own_heater}", "{type: m, gian: 3}", "{type: n}"):
        assert not own.is_valid(one_model(f"outputs: [y], blocks: {{a: {block}}}"))


def test_a_model_file_is_not_overwritten_by_mistake(tmp_path):
    path = write_model(tmp_path, "doc: Mine.")
    assert cli("schema", "-o", path).status == 2 and "Mine." in path.read_text()
