import json
import subprocess
import sys

import pytest
import xarray as xr

import ironbird as ib
from support import ROOT, cli, write_model

MODEL = """
    doc: Twice a level.
    period: 1 s
    duration: 3 s
    params: {level: 2 V}
    blocks:
      level: {type: constant, value: "${level}", unit: V}
      double: {type: gain, k: 2}
    wires: [level -> double]
    record: {y: double}
    estimates:
      twice: {value: double, sigma: 0.5, truth: level}
"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_model(tmp_path, MODEL, "models.yaml")


@pytest.mark.parametrize("target", [["m"], ["models.yaml"], ["models.yaml", "--model", "m"]])
def test_a_run_ends_with_its_table(target):
    ran = cli("run", *target)
    head, _, row = (line.split() for line in ran.out.splitlines()[-3:])
    assert (ran.status, head[1:5]) == (0, ["estimate", "sigma", "truth", "error"])
    assert row == ["twice", "4", "0.5", "2", "2", "V"]


def test_json_is_all_that_is_printed():
    ran = cli("run", "m", "--json", "--set", "level=500 mV", "--seed", 4, "--duration", "1 min")
    printed = json.loads(ran.out)
    assert printed["estimates"] == {"twice": {"value": 1, "sigma": 0.5, "truth": 0.5, "unit": "V"}}
    assert (printed["seed"], printed["duration"]) == (4, 60)


def test_the_output_holds_the_model_as_it_ran():
    assert cli("run", "m", "--set", "level=3", "--seed", 9, "-o", "out/y.nc").status == 0
    with xr.open_dataset("out/y.nc") as data:
        assert (data.y.values.tolist(), data.y.units, data.seed) == ([6, 6, 6], "V", 9)
        assert data.ironbird_version == ib.__version__
        assert "level: 3" in data.model


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "gbp"], "Did you mean 'gpb'?"),
        (["run", "modles.yaml"], "Did you mean 'models.yaml'?"),
        (["run", "m", "--set", "level"], "cannot read --set"),
        (["run", "m", "--set", "levl=1"], "Did you mean 'level'?"),
        (["run", "m", "--duration", "long"], "expected a number"),
        (["run", "m", "--seed", "-1"], "is no seed"),
        (["run", "m", "-o", "y.xlsx"], ".nc or .csv"),
        (["run", "m", "-o", "models.yaml/y.nc"], "cannot write"),
        (["run", "m", "--plot", "y.doc"], ".png"),
        (["run", "m", "--blocks", "absent.py"], "no file absent.py"),
        (["run", "gpb_readout"], "is a subgraph"),
        (["blocks", "lowpas"], "Did you mean 'lowpass'?"),
        (["check", "."], "not a file"),
    ],
)
def test_bad_input_exits_with_2(arguments, words):
    ran = cli(*arguments)
    assert (ran.status, ran.out) == (2, "")
    assert words in ran.err


def test_a_failed_run_exits_with_1_and_keeps_its_samples(tmp_path):
    body = """
        period: 1 s
        duration: 10 s
        blocks: {pole: {type: expression, expr: 1 / (3 - t)}}
        record: [pole]
    """
    ran = cli("run", write_model(tmp_path, body), "-o", "y.nc")
    assert ran.status == 1
    assert "block 'pole' at t = 3 s" in ran.err and "y.nc" in ran.err
    assert ib.open_result("y.nc")["pole"].values.tolist() == [1 / 3, 1 / 2, 1]


def test_check_covers_every_model_of_a_file():
    ran = cli("check", ROOT / "models.yaml")
    assert ran.status == 0
    assert "readout: ok; 5 blocks at 0.1 s, 1 s, for 7200 s" in ran.out
    assert "quiet: ok" in ran.out


def test_models_and_blocks_are_listed():
    assert {"m", "gpb"} <= {line.split()[0] for line in cli("models").out.splitlines()}
    assert {"adc", "srif"} <= {line.split()[0] for line in cli("blocks").out.splitlines()}
    shown = cli("blocks", "sine").out
    assert all(word in shown for word in ("sin(2 pi", "frequency", "required", "output"))
    assert "inputs: angle, visible" in cli("blocks", "gpb_readout").out


OWN_BLOCK = """
import ironbird as ib

class Gain(ib.Block):
    k: float = 1.0
    u, y = ib.Input(), ib.Output(like="u")

    def step(self):
        print("hello")
        self.y = self.u + self.k + 10
"""


def test_own_blocks_load_only_when_named_and_hide_built_in_ones(tmp_path):
    (tmp_path / "mine.py").write_text(OWN_BLOCK)
    command = [sys.executable, "-m", "ironbird", "run", "m", "--json", "--no-compile"]
    for extra, value in (([], 4), (["--blocks", "mine.py"], 14)):
        printed = json.loads(subprocess.check_output(command + extra))
        assert printed["estimates"]["twice"]["value"] == value


def test_progress_is_reported_up_to_the_end():
    seen = []
    ib.run("m", chunk=1, progress=seen.append)
    assert seen == pytest.approx([1 / 3, 2 / 3, 1])
