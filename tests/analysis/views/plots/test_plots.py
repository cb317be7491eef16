import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import ironbird as ib
from ironbird.analysis import plot_allan, plot_errors, plot_signals, plot_spectrum, spectrum
from ironbird.analysis.views.plots.thinning import thin
from ironbird.analysis.views.wording import show_unit
from support import cli, fault_of, write_model

MODEL = """
period: 0.1 s
duration: 200 s
blocks:
  hiss: {type: white_noise, asd: 2e-3, unit: V, shape: 2}
  pulse: {type: sequence, values: [0, 1, 1, 0, 1, 0]}
  mean: {type: window_mean}
  step: {type: step, time: 1 s, amplitude: 1 V}
wires: [hiss -> mean, pulse -> mean.gate]
record: {volts: hiss, means: mean}
estimates:
  first: {value: "hiss[0]", sigma: 4.5 mV, truth: 0 V}
  late: {value: step, sigma: 1 mV, truth: 1 V}
"""


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plots")
    return ib.run(write_model(folder, MODEL), compiled=False, output=folder / "run.nc")


def signal(values, period=1.0):
    times = {"time": period * np.arange(len(values))}
    return xr.DataArray(values, times, "time", "x", {"units": "m/s**2"})


def test_a_year_keeps_each_peak_at_its_time_and_its_gap():
    values = np.sin(np.arange(3_155_760) / 1e5)
    values[1_234_567], values[2_000_001] = 7, -5
    values[500_000:600_000] = values[3_000_000] = np.nan
    (panel,) = plot_signals(signal(values, 10)).axes
    (days, drawn), lost = panel.lines[0].get_data(), panel.lines[1].get_xdata()
    assert len(days) < 5000
    assert days[np.nanargmax(drawn)] * 8640 == pytest.approx(1_234_567, abs=1e-6)
    assert (np.nanmax(drawn), np.nanmin(drawn), drawn[-1]) == (7, -5, values[-1])
    assert np.isnan(drawn[(days * 8640 > 502_000) & (days * 8640 < 598_000)]).all()
    assert (np.nanmin(lost) * 8640, np.nanmax(lost) * 8640) == pytest.approx((500_000, 3_000_000))
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("time [day]", "value [m/s²]")


@given(st.lists(st.floats(-9, 9) | st.just(np.nan), min_size=8, max_size=60), st.integers(1, 8))
def test_thinning_gives_true_samples_in_order_with_all_extremes(values, spans):
    values = np.array(values)
    edges = np.linspace(0, len(values), spans + 1).astype(int)
    kept = thin(np.arange(len(values)), values, edges, [0])
    rows = kept.times[:, 0]
    np.testing.assert_array_equal(kept.values[:, 0], values[rows])
    assert (np.diff(rows) >= 0).all()
    for extreme in (np.fmin, np.fmax):
        for low, high in zip(edges, edges[1:], strict=False):
            inside = values[rows[(rows >= low) & (rows < high)]]
            np.testing.assert_equal(extreme.reduce(inside), extreme.reduce(values[low:high]))


def test_many_events_fill_their_band():
    times = np.cumsum(np.random.default_rng(2).exponential(size=200_000))
    (panel,) = plot_signals(signal(np.sin(times)).assign_coords(time=times)).axes
    assert panel.lines[0].get_linestyle() == "None"
    assert (np.abs(panel.lines[0].get_ydata()) < 0.5).mean() > 0.2


def test_a_sample_between_gaps_gets_a_dot():
    values = np.ones(200)
    values[[49, 51]] = np.nan
    (panel,) = plot_signals(signal(values)).axes
    assert np.flatnonzero(panel.lines[0].get_markevery()).tolist() == [50]


def test_vectors_elements_events_and_spans(stored):
    volts, means = plot_signals(stored).axes
    assert [text.get_text() for text in volts.get_legend().get_texts()] == ["[0]", "[1]"]
    assert (means.get_title(), means.lines[0].get_linestyle()) == ("means (events)", "None")
    np.testing.assert_array_equal(means.lines[1].get_ydata(), stored["means"][:, 1])
    (panel,) = plot_signals(stored, signals="volts[1]", start="10 s", stop="1 min").axes
    np.testing.assert_array_equal(panel.lines[0].get_ydata(), stored["volts"][100:601, 1])
    assert panel.get_title() == "volts[1]"


def test_a_spectrum_keeps_its_lines_and_finds_the_floor_between_gaps():
    values = np.random.default_rng(1).normal(size=400_000) + np.sin(np.arange(400_000))
    (panel,) = plot_spectrum(signal(values)).axes
    assert panel.lines[0].get_ydata().max() == spectrum(signal(values)).asd.max()
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("frequency [Hz]", "ASD [m/s²/√Hz]")
    values[::3000] = np.nan
    (panel,) = plot_spectrum(signal(values)).axes
    assert np.median(panel.lines[-1].get_ydata()) == pytest.approx(np.sqrt(2), rel=0.03)


def test_white_noise_averages_down_and_events_are_explained(stored):
    volts, means = plot_allan(stored).axes
    tau, deviation = volts.lines[0].get_data()
    assert deviation[:3] == pytest.approx(2e-3 / np.sqrt(2 * tau[:3]), rel=0.12)
    assert (volts.get_xlabel(), volts.get_ylabel()) == ("averaging time [s]", "deviation [V]")
    assert means.texts or means.lines
    assert "'means': this needs at least 8" in fault_of(plot_spectrum, stored, signals="means")
    assert "Not shown" in plot_spectrum(stored).axes[1].texts[0].get_text()


def test_an_error_never_leaves_its_panel(stored):
    first, late = plot_errors(stored).axes
    assert (first.get_yscale(), late.get_yscale()) == ("linear", "symlog")
    assert late.get_ylim()[0] < late.lines[0].get_ydata().min() == -1


@pytest.mark.parametrize("kind", ["series", "spectrum", "allan", "errors"])
def test_the_command_plots_a_stored_result(stored, kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = "first" if kind == "errors" else "volts[0]"
    assert cli("plot", stored.path, "--kind", kind, "--signal", name).out == "Saved run.png\n"
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--signal", "volt"], "Did you mean 'volts'?"),
        (["--signal", "volts[2]"], "out of range"),
        (["--kind", "errors", "--signal", "volts"], "no history"),
        (["--kind", "allan", "--stop", "1 s"], "does not apply"),
        (["--start", "2 s", "--stop", "1 s"], "not before"),
        (["--start", "2 V"], "start"),
        (["--start", "1 h"], "no sample"),
        (["--seed", "0"], "cannot change"),
        (["-o", "plot.gif"], "no picture format"),
    ],
)
def test_bad_requests_are_refused(stored, arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ran = cli("plot", stored.path, *arguments)
    assert ran.status == 2
    assert cause in ran.err
    assert not list(tmp_path.iterdir())


def test_results_and_figures_display_themselves(stored):
    html = stored._repr_html_()
    assert all(part in html for part in ("<td>late</td>", "<td>volts</td>", "data:image/png"))
    assert plot_signals(signal(np.ones(3)))._repr_png_().startswith(b"\x89PNG")


def test_units_are_written_as_on_paper():
    units = ["m/s**2", "V/Hz**0.5", "m*T/s", "s**-1", "s**1.5", "1/sqrt(Hz)"]
    assert list(map(show_unit, units)) == ["m/s²", "V/√Hz", "m·T/s", "s⁻¹", "s^1.5", "1/√Hz"]
