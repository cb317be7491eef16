import numpy as np
import pytest
from scipy.special import fresnel

import ironbird as ib
from ironbird.analysis.rotor import ResonanceTermsStep, resonance_terms

TIMES = np.arange(40_000.0)
RATE, SWEEP, DRIVE = 0.1, 1e-6, 1 / (2 * np.pi)  # the drive is 1 rad/s: m = 10 down to 7.1
PHASE = RATE * TIMES + SWEEP * TIMES**2 / 2
GATE = TIMES % 100 < 64


def spiral(order):
    """Fresnel's integrals, from t = 0."""
    sweep = order * SWEEP
    crossing = (1 - order * RATE) / sweep
    sine, cosine = fresnel((TIMES - crossing) * np.sqrt(sweep / np.pi))
    curve = (cosine + 1j * sine) / np.sqrt(2) * np.exp(-0.5j * sweep * crossing**2)
    return (curve - curve[0]).reshape(-1, 100)[:, :64]


def as_complex(rows, column):
    np.testing.assert_array_equal(rows[:, :, 2 * column + 1], rows[:, ::-1, 2 * column] * [-1, 1])
    return rows[:, :, 2 * column] @ [1, 1j]


def test_the_terms_are_the_means_of_fresnels_spirals():
    found = resonance_terms(PHASE, GATE, drive_frequency=DRIVE, period=1)
    assert list(found["order"][:4]) == [7, 8, 9, 10]
    np.testing.assert_array_equal(found["time"], 64 + 100 * np.arange(400))
    np.testing.assert_allclose(found["crossing"][1:3], [25_000, 11_111], atol=3)
    np.testing.assert_allclose(found["width"][1], np.sqrt(2 * np.pi / 8e-6))
    for column, order in enumerate((7, 8, 9, 10)):
        own = as_complex(found["terms"].values, column)
        np.testing.assert_allclose(own, spiral(order).mean(axis=1), atol=1e-3)


def test_against_a_signal_they_are_a_line_fitted_in_each_span():
    z = 3 + np.exp(0.05j * TIMES)
    against = np.column_stack([z.real, z.imag])
    terms = resonance_terms(PHASE, GATE, drive_frequency=DRIVE, against=against, period=1)["terms"]
    own = [as_complex(terms.values[:, rows], 2) for rows in (slice(0, 2), slice(2, 4))]
    for span in (50, 111, 300):
        design = np.column_stack([np.ones(64), z[100 * span :][:64]])
        wanted = np.linalg.lstsq(design, spiral(9)[span])[0]
        np.testing.assert_allclose([own[0][span], own[1][span]], wanted, atol=1e-3)


@pytest.mark.parametrize(
    ("phase", "gate", "drive", "cause"),
    [
        (PHASE % 6.28, GATE, DRIVE, "does not rise"),
        (np.where(TIMES < 9000, np.nan, PHASE), GATE, DRIVE, "does not cover"),
        (PHASE, TIMES > 5, DRIVE, "no span"),
        (PHASE, GATE, "1 MHz", "too many"),
    ],
)
def test_bad_input_is_refused(phase, gate, drive, cause):
    with pytest.raises(ib.ModelError, match=cause):
        resonance_terms(phase, gate, drive_frequency=drive, period=1)


def test_the_step_scales_the_terms_to_a_length_in_their_unit():
    def terms(**settings):
        graph = ib.Graph("bench", period=10, duration=2000)
        graph.add("phase", "expression", expr="0.1 * t + 1e-5 * t**2", unit="rad")
        graph.add("gate", "pulse", width=60, every=100)
        graph.record(phase="phase", gate="gate")
        step = ResonanceTermsStep(phase="phase", gate="gate", drive_frequency=DRIVE, **settings)
        graph.analyse("spirals", step)
        return ib.run(graph, compiled=False).analysis["spirals"]["terms"]

    np.testing.assert_allclose(terms(step="20 mas", unit="arcsec"), 0.02 * terms())
    with pytest.raises(ib.ModelError, match="Give `unit`"):
        terms(step="20 mas")
