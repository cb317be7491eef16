"""Units that clash in a formula, a label or an estimate are a warning, and change no number."""

import pytest

import ironbird as ib
from ironbird.graphs.checks.check import check
from ironbird.graphs.graph import description_of
from support import cli, fault_of, write_model

PARAMS = (
    "{v0: 5 mV, f: 2 Hz, w: 3 rad/s, tau: 2 ms, k: 2, torque: 2 Nm, boost: 20 dB, room: 293 K, "
    "slope: 3 V/K, drift: 1 mV/s}"
)
SIGNALS = {"u": "5 mV", "v": "1 V", "x": "1 m", "a": "30 deg", "n": 3, "T": "20 degC", "p": "1 dBm"}


def model(folder, block, wires, more=""):
    sources = "".join(f"  {k}: {{type: constant, value: {v}}}\n" for k, v in SIGNALS.items())
    ends = ", ".join(wire if "->" in wire else f"{wire} -> y.{wire}" for wire in wires)
    head = f"period: 1 s\nduration: 2 s\nparams: {PARAMS}\nblocks:\n  y: {block}\n"
    return write_model(folder, f"{head}{sources}wires: [{ends}]\nrecord: {{y: y}}\n{more}")


def notices(*arguments):
    return "\n".join(check(description_of(ib.load(model(*arguments)))).notices)


def of_expression(folder, expr, unit):
    words = "".join(c if c.isalnum() else " " for c in expr).split()
    block = f'{{type: expression, expr: "{expr}", unit: "{unit}"}}'
    return notices(folder, block, [name for name in SIGNALS if name in words])


@pytest.mark.parametrize(
    ("expr", "unit", "words"),
    [
        ("u - ${v0}", "", "'u' is in mV, but '${v0}' is in V"),
        ("2 * u + v", "", "Multiply '2 * u' by 0.001, or declare {u: V}"),
        ("v + x", "", "'x' is in m, but 'v' is in V"),
        ("1 if u > ${v0} else 0", "", "'u' is in mV"),
        ("max(u, v)", "", "'u' is in mV"),
        ("sin(a)", "", "'a' is in deg, but sin() takes rad"),
        ("sin(${f} * t)", "", "by 2 * pi"),
        ("exp(-t / ${tau} * u / v)", "", "exp() takes a pure number"),
        ("exp(v)", "", "exp() takes a pure number"),
        ("round(u / ${v0})", "", "round() takes a pure number"),
        ("1 + u / v", "", "meets a pure number"),
        ("u / ${v0}", "", "the result has no unit"),
        ("2 * u", "V", "is in mV, but 'unit' labels it V"),
        ("v * x", "V", "is in m*V"),
        ("atan2(v, v)", "deg", "by 57.29"),
        ("${v0}", "mV", "by 1000"),
        ("n + ${v0}", "mV", "by 1000"),
        ("t", "ms", "by 1000"),
        ("${f} - ${w}", "", "is in Hz"),
        ("T - ${room}", "", "work in K"),
        ("${slope} * T", "V", "work in K"),
        ("p + p", "", "do not add"),
        ("v * ${boost}", "", "10**(${boost} / 20)"),
    ],
)
def test_a_clash_is_named_with_its_mend(tmp_path, expr, unit, words):
    assert words in of_expression(tmp_path, expr, unit)


@pytest.mark.parametrize(
    ("expr", "unit"),
    [
        ("u / 1000 - ${v0}", "V"),
        ("u - 5", "mV"),
        ("${k} * u + n", "mV"),
        ("v * sin(2 * pi * ${f} * t + a * pi / 180)", "V"),
        ("v * cos(${2 * pi * f} * t) + ${v0} * sin(${w} * t)", "V"),
        ("v * exp(-t / ${tau}) + ${drift} * dt", "V"),
        ("9.8 * sin(t) - 0.1 * x", "m/s**2"),
        ("sqrt(v**2 + ${v0}**${k})", "V"),
        ("atan2(v, v) * 180 / pi", "deg"),
        ("v if x > 0 else nan", "V"),
        ("20 * log10(v)", "dBV"),
        ("v * 10**(${boost} / 20)", "V"),
        ("p + ${boost}", "dBm"),
        ("T + 273.15", "K"),
        ("${torque} / x", "N"),
        ("0 * u + v", "V"),
    ],
)
def test_a_sound_formula_gives_no_warning(tmp_path, expr, unit):
    assert of_expression(tmp_path, expr, unit) == ""


def test_check_and_the_run_both_warn_and_the_mend_works(tmp_path):
    path = model(tmp_path, '{type: expression, expr: "u - ${v0}"}', ["u"])
    said = cli("check", path)
    assert said.status == 0 and said.err.count("'u' is in mV") == 1
    assert f"warning: {path}:8: block 'y': expr: 'u' is in mV" in said.err
    result = ib.run(ib.load(path), compiled=False)
    assert result["y"].values[0] == 4.995
    assert "declare it as {u: V}" in result.notices[0]
    path = model(tmp_path, '{type: expression, expr: "u - ${v0}", inputs: {u: V}}', ["u"])
    result = ib.run(ib.load(path), compiled=False)
    assert (result["y"].values[0], result.notices) == (0, [])


def test_a_torque_in_a_formula_is_in_newton_metres(tmp_path):
    path = model(tmp_path, '{type: expression, expr: "n * ${torque}"}', ["n"])
    assert ib.run(ib.load(path), compiled=False)["y"].values[0] == 6


def test_an_estimators_formulas_are_followed(tmp_path):
    def said(f, h, wire):
        block = f'{{type: ukf, states: [s], f: ["{f}"], h: ["{h}"], R: 1, P0: 1}}'
        return notices(tmp_path, block, [f"{wire} -> y"])

    assert "h: 's + ${v0}' is in V, but its measurement is in mV" in said("s", "s + ${v0}", "u")
    assert "f: 's' is in mV, but '${drift} * dt' is in V" in said("s + ${drift} * dt", "s", "u")
    assert said("s + ${drift} * dt", "s", "v") == ""


@pytest.mark.parametrize(
    ("block", "wires", "words"),
    [
        ("{type: gain, k: 1, unit: K}", ["T -> y"], "only labelled K"),
        ("{type: gain, k: 1, unit: mW}", ["p -> y"], "only labelled mW"),
        ("{type: gain, k: 20 dB}", ["v -> y"], "write k: 10."),
        ("{type: gain, k: 4 mV/K, unit: V}", ["n -> y"], "unit: mV"),
        ("{type: add}", ["p -> y", "p -> y"], "adds numbers in dBm"),
        ("{type: gain, k: 0.01, unit: V}", ["T -> y"], ""),
    ],
)
def test_a_label_that_hides_a_conversion_is_named(tmp_path, block, wires, words):
    said = notices(tmp_path, block, wires)
    assert words in said and bool(said) == bool(words)


def test_a_gain_per_lsb_takes_a_bare_code(tmp_path):
    path = model(tmp_path, "{type: gain, k: 2 mV/LSB, unit: V}", ["n -> y"])
    assert ib.run(ib.load(path), compiled=False)["y"].values[0] == pytest.approx(0.006)


def test_an_estimate_that_is_only_labelled_is_named(tmp_path):
    def said(rest):
        estimate = f'estimates: {{e: {{value: "y.x[0]", {rest}}}}}'
        return notices(tmp_path, "{type: kalman_filter, H: 1, R: 1, P0: 1}", ["x -> y"], estimate)

    for rest in ("truth: x, unit: km", "unit: km", "truth: 0.001 km"):
        assert "estimate 'e': 'y.x[0]' is a bare number, so it is only labelled km" in said(rest)
    assert said("truth: 0.001 km, unit: m") == said("truth: x") == ""


def test_a_bare_param_in_a_formula_is_shown_its_braces(tmp_path):
    for more in ("", ", inputs: [u]"):
        path = model(tmp_path, f"{{type: expression, expr: k * u{more}}}", ["u"])
        message = fault_of(lambda path: ib.load(path).check(), path)
        assert "${k}" in message and "Add one" not in message


def test_an_estimate_shows_enough_digits_for_its_error(tmp_path):
    body = """
        period: 1 s
        duration: 1 s
        blocks: {f: {type: constant, value: 10001236.95}}
        estimates:
          bare: {value: f, truth: 10001234.5}
          wide: {value: f, truth: 10001234.5, sigma: 1000}
    """
    out = cli("run", write_model(tmp_path, body), "--no-compile").out
    assert out.count("10001236.95") == out.count("10001234.5") == 2


def test_an_odes_formulas_are_followed(tmp_path):
    def said(unit, slope, label="V"):
        outputs = f"{{twice: {{expr: 2 * s, unit: {label}}}}}"
        block = (
            f'{{type: ode, states: {{s: {unit}}}, derivatives: ["{slope}"], outputs: {outputs}}}'
        )
        return notices(tmp_path, block, ["v"])

    assert said("V", "(v - s) / ${tau}") == said("V", "3 * (v - s)") == ""
    assert "'s' is in mV, but 'v' is in V" in said("mV", "(v - s) / ${tau}", "mV")
    assert "is in V/s, but its state changes in mV/s" in said("mV", "v / ${tau}", "mV")
    assert "'twice' is labelled mV" in said("V", "v / ${tau}", "mV")
