import pytest
from scipy import signal

from ironbird.graphs.text.library import bundled
from support import ROOT, cli, write_model

FILES = sorted({file.path for file in bundled().values()} | {ROOT / "models.yaml"})


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_no_bundled_model_draws_a_warning(path):
    ran = cli("check", path)
    assert ran.status == 0 and "warning" not in ran.err


def warnings(folder, blocks, wires, more="record: [y]"):
    lines = "".join(f"  {name}: {{type: {text}}}\n" for name, text in blocks.items())
    path = write_model(folder, f"period: 0.01 s\nblocks:\n{lines}wires: [{wires}]\n{more}")
    ran = cli("check", path)
    assert ran.status == 0 and "m: ok" in ran.out, ran.err
    return ran.err.split("warning: ")[1:]


WHITE, SLOW = "white_noise, asd: 1", "gain, k: 1, period: 0.1 s"


@pytest.mark.parametrize(
    ("source", "between", "warns"),
    [
        (WHITE, "gain, k: 2", True),
        (WHITE, "expression, expr: u * u", True),
        (WHITE, "highpass, cutoff: 1", True),
        (WHITE, "lowpass, cutoff: 20", True),
        (WHITE, "delay", True),
        ("power_law_noise, asd: 1", "gain, k: 2", True),
        ("sine, frequency: 7", "gain, k: 2", True),
        ("sine, frequency: 1", "sigma_delta", True),
        (WHITE, "lowpass, cutoff: 4", False),
        (WHITE, "lowpass, order: 1, cutoff: 4.9", False),
        (WHITE, "moving_average, samples: 10", False),
        (WHITE, "decimator, factor: 10", False),
        (WHITE, "decimator, factor: 2", True),
        (WHITE, "lock_in, frequency: 20, time_constant: 1", False),
        (WHITE, "integrator", False),
        ("white_noise, asd: 0", "gain, k: 2", False),
        ("random_walk, q: 1", "gain, k: 2", False),
        ("sine, frequency: 1", "adc, bits: 12, range: [-1, 1]", False),
    ],
)
def test_a_rate_drop_warns_where_something_folds_down(tmp_path, source, between, warns):
    found = warnings(tmp_path, {"u": source, "x": between, "y": SLOW}, "u -> x -> y")
    assert len(found) == warns
    for text in found:
        assert "model.yaml:8: block 'y'" in text and "no anti-alias filter" in text
        assert "\n    Put a lowpass with a cutoff below 5 Hz" in text


def test_noise_that_joins_after_the_filter_is_named(tmp_path):
    blocks = {"u": WHITE, "f": "lowpass, cutoff: 1", "late": WHITE, "sum": "add", "y": SLOW}
    (text,) = warnings(tmp_path, blocks, "u -> f -> sum -> y, late -> sum")
    assert "what 'late' has above 5 Hz" in text


@pytest.mark.parametrize(("angle", "warns"), [("t % 6.28", False), ("sin(t)", True)])
def test_a_phase_that_wraps_is_sampled_as_it_is(tmp_path, angle, warns):
    blocks = {"u": WHITE, "phase": f"expression, expr: {angle}, unit: rad", "sum": "add", "y": SLOW}
    assert len(warnings(tmp_path, blocks, "u -> sum -> y, phase -> sum")) == warns


def test_a_vector_of_constants_is_checked(tmp_path):
    blocks = {"u": "constant, value: [1, 2]", "y": "transfer_function, num: 1, den: [1, -2]"}
    assert len(warnings(tmp_path, blocks, "u -> y")) == 1


ROUNDED = signal.butter(10, 1e-3)[1].tolist()


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ("transfer_function, num: 1, den: [1, -2]", "a drift doubles every 0.01 s"),
        ("transfer_function, num: 1, den: [1, -4, 4]", "doubles every 0.01 s"),
        ("transfer_function, num: 1, den: [1, 0, 1.1]", "an oscillation at 25 Hz"),
        (f"transfer_function, num: 1, den: {ROUNDED}", "is unstable"),
        ("continuous_transfer_function, poles: [0.1]", "doubles every 6.93 s"),
        ("state_space, A: 1.01, B: 1", "is unstable"),
        ("transfer_function, num: 1, den: [1, -3, 3, -1]", None),
        ("transfer_function, num: 1, den: [1, -2.3, 1.6, -0.3]", None),
        ("transfer_function, num: 1, den: [1, 0, 2, 0, 1]", None),
        ("continuous_transfer_function, num: 1, den: [1, 0, 40, 0, 0]", None),
        ("lowpass, design: elliptic, order: 16, cutoff: 1e-6, ripple: 1, attenuation: 90", None),
    ],
)
def test_an_unstable_filter_warns_and_a_marginal_one_does_not(tmp_path, block, words):
    found = warnings(tmp_path, {"u": WHITE, "y": block}, "u -> y")
    assert len(found) == bool(words)
    assert all("model.yaml:7: block 'y': is unstable" in t and words in t for t in found)


@pytest.mark.parametrize(("gain", "warns"), [(0.1, True), (1, False), (3, True)])
def test_a_loop_is_judged_whole(tmp_path, gain, warns):
    plant = "transfer_function, num: [0, 1], den: [1, -1.2]"  # held by gains from 0.2 to 2.2
    blocks = {"u": WHITE, "e": "subtract", "k": f"gain, k: {gain}", "y": plant}
    found = warnings(tmp_path, blocks, "u -> e -> k -> y -> e.b")
    assert len(found) == warns
    assert all("the loop through 'e', 'k', 'y' is unstable" in text for text in found)
    if warns:
        at = found[0].split('"')[1]
        assert "is unstable" in cli("margins", tmp_path / "model.yaml", "--at", at).out


def test_a_loop_that_is_not_linear_is_left_alone(tmp_path):
    plant = "transfer_function, num: [0, 1], den: [1, -1.2]"
    blocks = {"u": WHITE, "e": "subtract", "k": "expression, expr: tanh(e)", "y": plant}
    assert not warnings(tmp_path, blocks, "u -> e -> k -> y -> e.b")


def test_unused_blocks_are_named_once_for_each_chain(tmp_path):
    blocks = {"y": "gain, k: 1", "u": WHITE, "gate": WHITE, "hum": WHITE, "spare": "gain, k: 1"}
    wires = "u -> y, gate -> y.enable, hum -> spare"
    (text,) = warnings(tmp_path, blocks, wires)
    assert "model.yaml:10: block 'spare': is unused" in text and "nor does 'hum'" in text
    assert not warnings(tmp_path, blocks, wires, "estimates: {e: {value: y, truth: spare}}")
    assert not warnings(tmp_path, blocks, wires, "")


def test_a_subgraph_may_offer_more_than_its_user_takes(tmp_path):
    text = """
version: 1
models:
  part:
    outputs: {a: first, b: second}
    blocks:
      first: {type: constant, value: 1}
      second: {type: constant, value: 2}
      truth: {type: constant, value: 3}
      forgotten: {type: constant, value: 4}
  one: {period: 1, blocks: {p: part}, record: [p.a, p.truth]}
  two: {period: 1, blocks: {p: part, spare: part}, record: [p.a]}
"""
    (path := tmp_path / "parts.yaml").write_text(text)
    found = cli("check", path).err.split("warning: ")[1:]
    assert [warning.split("'")[1] for warning in found] == ["forgotten", "spare"]
    assert "'p.forgotten'" in cli("check", path, "--model", "two").err
