import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import ironbird as ib
from ironbird.analysis.studies.design import run_seeds
from ironbird.analysis.studies.notation import as_typed, read_axis, read_distribution
from ironbird.graphs.text.yaml_tree import parse_value
from support import fault_of


@pytest.mark.parametrize(
    "written, law",
    [
        ("normal(1 V, 20 mV)", stats.norm(1, 0.02)),
        ({"uniform": [0, "3 V"]}, stats.uniform(0, 3)),
        ("log-uniform(0.001 V, 1 kV)", stats.loguniform(1e-3, 1e3)),
    ],
)
def test_draws_follow_their_law(written, law):
    distribution = read_distribution(written)
    drawn = [distribution.draw(seed, "x").split() for seed in run_seeds(0, 500)]
    assert {unit for _, unit in drawn} == {"V"}
    assert stats.kstest([float(number) for number, _ in drawn], law.cdf).pvalue > 1e-3


def test_choices_keep_their_type_and_params_are_independent():
    choice = read_distribution("choice(4, bessel, [1, 2])")
    pairs = {repr((choice.draw(seed, "x"), choice.draw(seed, "y"))) for seed in range(100)}
    assert len(pairs) == 9 and "(4, [1, 2])" in pairs


@pytest.mark.parametrize(
    "written, words",
    [
        ("gauss(1, 2)", "unknown distribution"),
        (3, "not a distribution"),
        ("normal(1)", "two finite numbers"),
        ("normal(1 V, 1 s)", "cannot be converted"),
        ("normal(1 mV, 2)", "mixes bare numbers"),
        ("normal(1, -1)", "negative"),
        ("uniform(2, 1)", "low is above high"),
        ("log_uniform(0, 1)", "above zero"),
        ("choice()", "lacks a value"),
    ],
)
def test_bad_distributions(written, words):
    assert words in fault_of(read_distribution, written)


def test_axes():
    assert read_axis("linspace(0.1, 0.5, 5)") == [0.1, 0.2, 0.3, 0.4, 0.5]
    assert read_axis("geomspace(10 Hz, 1 kHz, 3)") == ["10.0 Hz", "100.0 Hz", "1000.0 Hz"]
    assert read_axis("1, 2 V, 'a, b', [1, 2]") == [1, "2 V", "a, b", [1, 2]]
    assert read_axis(np.arange(2)) == [0, 1]
    assert "one sign" in fault_of(read_axis, "geomspace(0, 1, 3)")


def test_more_runs_keep_the_earlier_seeds():
    assert run_seeds(7, 1000)[:10] == run_seeds(7, 10)
    assert len({*run_seeds(7, 1000), *run_seeds(8, 1000)}) == 2000


words = st.text("ab1.-e ,:[]{}'\"#µ", max_size=8)
scalars = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | words


@given(st.recursive(scalars, lambda inner: st.lists(inner, max_size=3), max_leaves=5))
def test_a_value_survives_the_command_line(value):
    assert repr(parse_value(as_typed(value))) == repr(value)


@given(st.sampled_from(["normal", "choice", "linspace", "geomspace"]), st.text("12-.e V,[]('"))
def test_any_text_is_read_or_refused(name, text):
    with contextlib.suppress(ib.ModelError):
        assert read_axis(f"{name}({text})")
    with contextlib.suppress(ib.ModelError):
        assert read_distribution(f"{name}({text})").name == name
