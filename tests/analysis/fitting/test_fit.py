"""Fits of models, against closed forms, scipy and published figures."""

import json
import re

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import curve_fit

import ironbird as ib
from ironbird.blocks import Expression, FileSource, KalmanFilter
from support import ROOT, cli, fault_of, shared_data, write_model

DECAY = """
params: {size: 1 mV, tau: 300 ms, file: a.csv}
blocks:
  data: {type: file_source, path: "${file}", columns: v, time: t}
  model: {type: expression, expr: "${size} * exp(-t / ${tau})", unit: V, period: 10 ms}
  misfit: {type: subtract}
wires: [data -> misfit.a, model -> misfit.b]
record: {misfit: misfit, volts: data}
studies:
  decay: {type: fit, vary: [size, tau], residual: misfit}
"""
TANKS = "tanks/dataBenchmark.csv"
T = np.arange(300) / 100


def decay(t, size, tau):
    return size * np.exp(-t / tau * 1e3)


def record(path, size=2.5, seed=0, change=lambda v: v):
    values = change(decay(T, size, 700) + 0.02 * np.random.default_rng(seed).normal(size=len(T)))
    np.savetxt(path, np.c_[T, values], delimiter=",", header="t (s),v (mV)", comments="")
    return values


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record("a.csv")
    return write_model(tmp_path, DECAY)


def fit(model, vary=("size", "tau"), **settings):
    return ib.fit(model, vary, residual="misfit", **settings)


def notices(found):
    return " ".join(json.loads(found.attrs["notices"]))


def test_gaps_and_a_stretch_left_out_give_what_scipy_gives_without_them(model):
    def spoiled(values):
        values[5::7], values[100:150] = np.nan, 40
        return values

    values = record("a.csv", change=spoiled)
    found = fit(model, leave_out=["1 s", "1.5 s"])
    kept = values < 30
    expected, covariance = curve_fit(decay, T[kept], values[kept], (1, 300), xtol=1e-14)
    assert found["unit"].values.tolist() == ["mV", "ms"]
    assert found["value"].values == pytest.approx(expected, rel=1e-6)
    assert found["covariance"].values == pytest.approx(covariance, rel=1e-4)
    assert found["data"].values == pytest.approx(values[kept])
    assert found["model"].values == pytest.approx(decay(T[kept], *expected), rel=1e-5)


def test_recordings_share_one_param_and_keep_another(model):
    both = np.r_[record("a.csv"), record("b.csv", size=-1, seed=1)]
    found = fit(model, recordings=[{}, {"data.path": "b.csv"}], separate="size", save="out/m.yaml")
    expected, _ = curve_fit(
        lambda t, a, b, tau: np.r_[decay(t, a, tau), decay(t, b, tau)], T, both, (1, 1, 300)
    )
    assert found["param"].values.tolist() == ["size@0", "size@1", "tau"]
    assert found["value"].values == pytest.approx(expected, rel=1e-6)
    misfit = ib.run(ib.load("out/m.yaml", "m_fitted_1"))["misfit"].values
    assert np.sqrt(np.mean(misfit**2)) == pytest.approx(found["rms"].values[1])


def test_weights_are_those_of_scipy(model):
    values, graph = record("a.csv"), ib.load(model)
    graph.record(trust=graph.add("trust", Expression(expr="1 + 3 * t", period="10 ms")))
    expected, covariance = curve_fit(decay, T, values, (1, 300), 1 / (1 + 3 * T), xtol=1e-14)
    found = fit(graph, weights="trust", noise="white")
    assert found["value"].values == pytest.approx(expected, rel=1e-6)
    assert found["sigma"].values == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-4)


def test_a_drift_in_the_residuals_widens_the_sigmas_with_a_notice(model):
    record(
        "a.csv", change=lambda v: v + 0.01 * np.cumsum(np.random.default_rng(1).normal(size=300))
    )
    found = fit(model)
    assert (found["sigma"] > 3 * found["white_sigma"]).all() and "not white" in notices(found)


def test_a_bound_and_an_undetermined_mix_are_named(model):
    found = fit(model, {"size": (None, "2 mV"), "tau": ("0.1 s", "9 s")})
    assert found["at_bound"].values.tolist() == ["upper", ""] and found["value"][0] == 2
    assert "'size' is at its upper bound, 2 mV" in notices(found)
    graph = ib.load(model)
    graph.unwire("model -> misfit.b")
    graph.wire("model", graph.add("amplifier", "gain", k=2), "misfit.b")
    with pytest.warns(RuntimeWarning, match="do not determine 'size' and 'amplifier.k' apart"):
        found = fit(graph, ["size", "tau", "amplifier.k"])
    assert np.isinf(found["sigma"].values).tolist() == [True, False, True]


@pytest.mark.study
def test_several_starts_find_a_frequency_that_one_misses(model):
    np.savetxt("a.csv", np.c_[T, np.sin(9 * T)], "%.3f", ",", header="t (s),v (V)", comments="")
    params = {"model.expr": "sin(${tau} * t)", "tau": 2}
    assert fit(model, {"tau": (1, 12)}, params=params)["rms"] > 0.5
    assert fit(model, {"tau": (1, 12)}, params=params, starts=9)["value"] == pytest.approx(9, 1e-4)


def test_an_interrupted_fit_resumes_and_a_changed_one_is_refused(model):
    def interrupt(done):
        if done > 0.25:
            raise KeyboardInterrupt

    with pytest.raises(ib.Interrupted) as stop:
        fit(model, checkpoint="fit.ck", progress=interrupt)
    assert stop.value.result.attrs["status"] == "partial"
    assert "a setting of the search changed" in fault_of(fit, model, ["tau"], checkpoint="fit.ck")
    resumed, whole = fit(model, checkpoint="fit.ck"), fit(model)
    assert resumed.attrs["runs_done"] < whole.attrs["runs_done"]
    assert np.abs((resumed["value"] - whole["value"]) / whole["sigma"]).max() < 1e-4


def test_the_command_ends_with_a_line_that_repeats_the_result(model):
    ran = cli("fit", model, "--study", "decay", "-o", "fit.nc", "--save", "fitted.yaml")
    stored = ib.open_study("fit.nc")
    size, tau = re.fullmatch(
        r'--set "size=(.*)" --set "tau=(.*)"', ran.out.splitlines()[-1]
    ).groups()
    assert ran.status == 0 and float(tau.split()[0]) == stored["value"][1]
    for again in (ib.run("fitted.yaml"), ib.run(model, params={"size": size, "tau": tau})):
        assert np.array_equal(again["misfit"], stored["residual"])
    flags = ["--vary", "tau=0.1 s,", "--vary", "size", "--residual", "misfit", "--json"]
    said = json.loads(cli("fit", model, *flags).out)
    assert said["params"]["tau"]["sigma"] == pytest.approx(stored["sigma"].values[1], rel=1e-4)
    assert cli("report", "fit.nc", "-o", "fit.html").status == 0
    assert 'alt="The fit of misfit"' in (model.parent / "fit.html").read_text("utf-8")


@pytest.mark.study
def test_workers_change_no_bit(model):
    xr.testing.assert_equal(fit(model, workers=2), fit(model, workers=1))


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"vary": ["taus"]}, "Did you mean 'tau'?"),
        ({"vary": ["file"]}, "no number to start from"),
        ({"vary": {"tau": ("1 s", "2 s")}}, "starts at 300 ms, outside its bounds"),
        ({"vary": {"tau": (1, 900)}}, "is ambiguous"),
        ({"vary": {"tau": ("1 V", None)}}, "V"),
        ({"vary": ["tau[2]"]}, "there is no element"),
        ({"loglik": "volts"}, "either residual or loglik"),
        ({"priors": {"size": ("1 mV", 0)}}, "is no prior"),
        ({"priors": {"file": (1, 1)}}, "is not varied"),
        ({"weights": "volt"}, "Did you mean 'volts'?"),
        ({"leave_out": [[0, None]]}, "0 samples count"),
        ({"recordings": [{"file": "none.csv"}]}, "none.csv"),
        ({"save": "model.yaml"}, "holds the model that the saved one extends"),
    ],
)
def test_faults_are_named(model, settings, said):
    assert said in fault_of(fit, model, **settings)


def test_the_nile_has_the_variances_of_durbin_and_koopman():
    graph = ib.Graph(period=1, params={"R": 1000, "Q": 1000})
    flow = graph.add("flow", FileSource(path=shared_data("nile/nile.csv"), columns=1, period=1))
    level = graph.add("level", KalmanFilter(H=1, R="${R}", Q="${Q}", P0=1e12))
    graph.wire(flow, level)
    graph.record(loglik=level.loglik)
    found = ib.fit(graph, ["R", "Q"], loglik="loglik")
    assert found["value"].values == pytest.approx([15099, 1469.1], rel=1e-4)


RATIONAL = "(b1 + b2*x + b3*x**2 + b4*x**3) / (1 + b5*x + b6*x**2 + b7*x**3)"
WAVES = (("2", "3", "12"), ("5", "6", "b4"), ("8", "9", "b7"))
NIST = {
    "Bennett5": "b1 * (b2 + x)**(-1 / b3)",
    "BoxBOD": "b1 * (1 - exp(-b2*x))",
    "Chwirut2": "exp(-b1*x) / (b2 + b3*x)",
    "DanWood": "b1 * x**b2",
    "ENSO": "b1" + "".join(f" + b{c}*cos(2*pi*x/{p}) + b{s}*sin(2*pi*x/{p})" for c, s, p in WAVES),
    "Gauss1": "b1*exp(-b2*x) + b3*exp(-(x - b4)**2 / b5**2) + b6*exp(-(x - b7)**2 / b8**2)",
    "Hahn1": RATIONAL,
    "Kirby2": "(b1 + b2*x + b3*x**2) / (1 + b4*x + b5*x**2)",
    "Lanczos3": "b1*exp(-b2*x) + b3*exp(-b4*x) + b5*exp(-b6*x)",
    "MGH09": "b1 * (x**2 + x*b2) / (x**2 + x*b3 + b4)",
    "MGH17": "b1 + b2*exp(-x*b4) + b3*exp(-x*b5)",
    "Misra1a": "b1 * (1 - exp(-b2*x))",
    "Nelson": "b1 - b2 * x * exp(-b3 * row[2])",
    "Thurber": RATIONAL,
}
QUICK = ("BoxBOD", "Kirby2")


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[] if n in QUICK else pytest.mark.study) for n in NIST]
)
def test_nist_has_four_digits_and_three_of_each_sigma(name, start):
    lines = shared_data(f"nist_nonlinear/{name}.dat").read_text().splitlines()
    rows = np.loadtxt(lines[60:])
    table = np.array([row.split()[2:6] for row in lines[40:50] if re.match(r" *b\d =", row)], float)
    params = {f"b{k + 1}": float(value) for k, value in enumerate(table[:, start])}
    formula = re.sub(r"\bx\b", "row[1]", re.sub(r"b\d", r"${\g<0>}", NIST[name]))
    graph = ib.Graph(period=1, duration=len(rows), params=params)
    y = "log(row[0])" if name == "Nelson" else "row[0]"
    misfit = graph.add("misfit", Expression(expr=f"{y} - ({formula})"))
    graph.wire(graph.add("table", "sequence", values=rows), misfit)
    graph.record(misfit=misfit)
    found = ib.fit(graph, list(params), residual="misfit")
    assert found["value"].values == pytest.approx(table[:, 2], rel=1e-4)
    assert found["sigma"].values == pytest.approx(table[:, 3], rel=1e-3)


def test_a_further_start_is_taken_where_the_first_fails(model):
    params = {"model.expr": "${size} * exp(-t / ${tau}) if ${tau} > 0.4 else inf"}
    with pytest.raises(ib.RunError, match="fails at the start"):
        fit(model, params=params)
    found = fit(model, params=params, starts=[{"tau": "0.5 s"}])
    assert found["value"].values == pytest.approx([2.5, 700], rel=0.01)


@pytest.mark.study
def test_the_tanks_run_freely_within_the_published_errors():
    model = ib.load(ROOT / "examples/tanks.yaml", params={"file": shared_data(TANKS)})
    found = ib.fit(model, study="tanks")
    fitted = json.loads(found.attrs["params"])[0]
    misfit = ib.run(model, params=fitted | {"pump": "uVal", "level": "yVal"})["misfit"].values
    print(found["value"].values, found["rms"].values, np.sqrt(np.mean(misfit**2)))
    assert np.sqrt(np.mean(misfit**2)) <= 0.24
