import json

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose
from pytest import approx
from scipy import signal

import ironbird as ib
from ironbird.analysis import allan, fit_noise, spectrum
from support import cli, fault_of, shared_data

N, DT = 30_000, 0.01
T = np.arange(N) * DT


def shaped(asd, seed):
    """Noise of a stated density, made without the noise blocks."""
    f = np.fft.rfftfreq(4 * N, DT)
    gain = np.r_[0, asd(f[1:]) * np.sqrt(0.5 / DT) * np.ones(len(f) - 1)]
    return np.fft.irfft(np.fft.rfft(np.random.default_rng(seed).normal(size=4 * N)) * gain)[:N]


def white(seed=0):
    return shaped(lambda f: 1, seed)


def sources(found):
    blocks = yaml.safe_load(found.attrs["model"])["models"]["noise"]["blocks"]
    return {name for name in blocks if not name.endswith("filter")} - {"mean", "total"}


def simulated(text, folder, **settings):
    (path := folder / "noise.yaml").write_text(text, encoding="utf-8")
    return ib.run(path, **settings)["noise"]


def markov(sigma, tau):
    keep = np.exp(-DT / tau)
    return signal.lfilter([sigma * np.sqrt((1 - keep**2) * 2 * DT)], [1, -keep], white(1))


CASES = {
    "white": (lambda: 0, {}),
    "flicker": (lambda: shaped(lambda f: 0.7 / np.sqrt(f), 1), {"asd": 0.7}),
    "random_walk": (lambda: np.cumsum(white(1)) * DT * np.sqrt(2 * 3), {"q": 3}),
    "gauss_markov": (lambda: markov(5, 0.3), {"sigma": 5, "tau": 0.3}),
    "power_law": (lambda: shaped(lambda f: (f / 5) ** -0.75, 1), {"alpha": 1.5, "asd": 20**-0.75}),
    "differenced_white": (lambda: np.diff(2 * white(1), prepend=0), {"asd": 2}),
    "random_run": (lambda: 1e-3 * white(1).cumsum().cumsum(), {"asd": 1e-3}),
    "drift": (lambda: 0.02 * T, {"slope": 0.02}),
}


@pytest.mark.parametrize("term", CASES)
def test_a_term_is_found_within_its_sigma_and_its_blocks_reproduce_it(term, tmp_path):
    extra, truths = CASES[term]
    samples = white() + extra()
    found = fit_noise(samples, period=DT)
    assert sources(found) == {"white", term}
    for name, truth in ({f"{term}_{k}": x for k, x in truths.items()} | {"white_asd": 1}).items():
        assert found[name] == approx(truth, abs=3.5 * float(found[f"{name}_sigma"])), name
    again = simulated(found.attrs["model"], tmp_path, compiled=False, duration=80)
    taus = [0.01, 0.04, 0.16]
    expected = allan(samples, period=DT, kind="overlapping_hadamard", taus=taus).deviation
    assert_allclose(allan(again, kind="overlapping_hadamard", taus=taus).deviation, expected, 0.12)


def test_lines_and_the_mean_do_not_pass_for_noise():
    hum = 300 * np.sin(2 * np.pi * 16.7123 * T) + 1.5 * np.cos(2 * np.pi * 33.4246 * T)
    found = fit_noise(1e7 + white() + hum, period=DT)
    assert sources(found) == {"white", "line1", "line2"}
    assert_allclose([found.line1_frequency, found.line2_frequency], [16.7123, 33.4246], atol=5e-4)
    assert_allclose([found.line1_amplitude, found.line2_amplitude], [300, 1.5], atol=0.3)
    assert found.mean_value == approx(1e7, abs=0.15) and found.white_asd == approx(1, rel=0.02)


def test_a_line_is_found_at_nyquist_and_across_gaps():
    samples = white() + 20 * (-1) ** np.arange(N) + 50 * np.sin(2 * np.pi * 7.77 * T)
    for gap in (slice(0), slice(9000, 9900)):
        samples[gap] = np.nan
        found = fit_noise(samples, period=DT)
        assert sources(found) == {"white", "line1", "line2"}
        assert found.line1_frequency == approx(7.77, abs=1e-4)
        again = found.line2_amplitude * np.sin(found.line2_phase)
        assert found.line2_frequency == 50 and again == approx(20, rel=0.02)


def test_a_spectrum_that_no_terms_follow_becomes_a_table(tmp_path):
    samples = shaped(lambda f: 1 / np.sqrt(1 + (f / 10) ** 8), 0)
    found = fit_noise(samples, period=DT)
    assert sources(found) == {"table"} and "a table stands in" in found.attrs["remarks"]
    again = spectrum(simulated(found.attrs["model"], tmp_path), per_decade=5).asd
    expected = spectrum(samples, period=DT, per_decade=5).asd
    assert_allclose(again.sel(frequency=slice(1, 50)), expected.sel(frequency=slice(1, 50)), 0.15)
    assert sources(fit_noise(samples, period=DT, band=[0, "5 Hz"])) == {"white"}


def test_gaps_are_bridged_or_avoided_or_refused():
    samples = white()
    samples[::500] = samples[9000:9900] = np.nan
    found = fit_noise(samples, period=DT)
    assert sources(found) == {"white"} and found.white_asd == approx(1, rel=0.02)
    assert "interpolated" in found.attrs["remarks"] and "Gaps" in found.attrs["remarks"]
    samples[::7] = np.nan
    assert "missing" in fault_of(fit_noise, samples, period=DT)
    assert "no noise" in fault_of(fit_noise, 3 * T + 1, period=DT)


def test_the_model_of_the_counter_has_its_allan_deviations(tmp_path):
    folder = shared_data("counter")
    printed = cli("fit-noise", folder / "tic_phase.txt", "--period", "1 s", "--unit", "s")
    assert printed.status == 0
    phase = simulated(printed.out, tmp_path)
    measured = np.loadtxt(folder / "tic_phase.txt")
    for kind, name in (("overlapping", "oadev"), ("modified", "mdev")):
        table = np.loadtxt(folder / f"tic_{name}.txt")[:7]
        at_100 = allan(measured, period=1, kind=kind, data="phase", taus=100).deviation
        found = allan(phase, kind=kind, data="phase", taus=[*table[:, 1], 100])
        assert_allclose(found.deviation, np.r_[table[:, 5], at_100], rtol=0.15)


def test_the_command_keeps_names_as_text(tmp_path):
    name = "a: ${b} #c"
    path = tmp_path / "x\nmodels: ${y}\u2028#.csv"
    rows = "".join(f"{k / 8},{x},0\n" for k, x in enumerate(white()[:500].tolist()))
    path.write_text(f'time,"{name}",other\n{rows}')
    printed = cli("fit-noise", path, "--column", name, "--unit", "µV")
    assert printed.status == 0 and printed.out.isascii()
    again = simulated(printed.out, tmp_path, compiled=False)
    assert (again.size, again.time[1], again.units) == (500, 0.125, "µV")
    assert cli("fit-noise", path).status == 2


def test_the_command_says_what_it_assumes_and_what_it_cannot_do(tmp_path):
    np.savetxt(path := tmp_path / "bare.txt", white()[:200])
    printed = cli("fit-noise", path)
    assert printed.status == 0 and "--period" in printed.err
    np.savetxt(path, white()[:20])
    printed = cli("fit-noise", path, "--period", "1")
    assert (printed.status, printed.out) == (2, "") and "bare.txt: this needs" in printed.err
    assert cli("fit-noise", tmp_path / "absent.csv").status == 2


def test_the_common_terms_are_read_off_under_a_table_and_both_are_held_against_the_data():
    samples = shaped(lambda f: np.sqrt((1 + 0.5 / f + 0.01 / f**2) / (1 + (f / 10) ** 8)), 0)
    found = fit_noise(samples, period=DT)
    assert sources(found) == {"table"}
    truths = {"white_asd": 1, "flicker_asd": 0.5**0.5, "random_walk_q": 0.02 * np.pi**2}
    for name, truth in truths.items():
        assert found[name] == approx(truth, abs=3 * float(found[f"{name}_sigma"])), name
    assert found.white_asd_sigma < 0.1
    assert_allclose(found.allan, allan(samples, period=DT, taus=found.tau.values).deviation)
    assert_allclose(found.allan_fitted[:6], found.allan[:6], rtol=0.03)
    white_q = found.white_asd**2 / 2 / found.tau + found.random_walk_q * found.tau / 3
    assert_allclose(
        found.allan_terms[3:] ** 2, white_q[3:] + np.log(4) * found.flicker_asd**2, 0.01
    )
    assert abs(found.allan_error) == abs(found.allan_fitted / found.allan - 1).max()
    assert found.allan_terms_error == found.allan_terms[0] / found.allan[0] - 1 > 1


def test_the_allan_deviation_of_the_model_counts_its_lines_and_its_drift():
    samples = white() + 50 * np.sin(2 * np.pi * 7.77 * T) + 20 * (-1) ** np.arange(N) + 2 * T
    assert abs(fit_noise(samples, period=DT).allan_error) < 0.03


def test_interpolated_samples_do_not_tilt_the_spectrum():
    samples = np.random.default_rng(0).normal(size=300_000)
    whole = fit_noise(samples, period=1)
    samples[::51] = np.nan
    found = fit_noise(samples, period=1)
    assert sources(found) == {"white"}
    assert found.white_asd == approx(float(whole.white_asd), abs=float(whole.white_asd_sigma))


def test_the_command_gives_the_common_terms_as_text_and_as_json(tmp_path):
    np.savetxt(path := tmp_path / "x.txt", samples := white()[:2000])
    arguments = "fit-noise", path, "--period", "10 ms", "--unit", "deg/s"
    printed, found = cli(*arguments), fit_noise(samples, period=DT)
    document = json.loads(cli(*arguments, "--json").out)
    assert document["model"] == printed.out
    for name in ("white_asd", "flicker_asd", "random_walk_q"):
        assert document["terms"][name]["value"] == approx(float(found[name]))
        assert f" {float(found[name]):.4g} +/- " in printed.out
    assert document["allan"]["error"] == approx(float(found.allan_error))
    assert document["allan"]["unit"] == "deg/s"
    assert f"{100 * float(found.allan_error):+.1f} %" in printed.err
