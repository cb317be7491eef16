"""Complex signals pass whole through blocks, files and checkpoints, or are refused."""

import numpy as np
import pytest
import xarray as xr
from scipy import signal
from survival import stop_at

import ironbird as ib
from ironbird import blocks
from ironbird.testing import assert_conforms, drive
from support import cli, fault_of, write_model

Z = np.random.default_rng(1).normal(size=(40, 3, 2)).view(complex)[..., 0]

LINEAR = [
    blocks.Gain(k=-2),
    blocks.Add(),
    blocks.Lowpass(cutoff=0.1, order=3),
    blocks.Notch(frequency=0.1, q=3),
    blocks.FIR(taps=[0, 1, 2]),
    blocks.MovingAverage(samples=4),
    blocks.Delay(samples=2),
    blocks.TransferFunction(num=[1, 2], den=[1, -0.5]),
    blocks.Decimator(factor=2, design="sinc"),
    blocks.Interpolator(factor=2, design="sinc"),
    blocks.ContinuousTransferFunction(num=[1], den=[1, 1], method="foh"),
    blocks.StateSpace(A=np.eye(3) / 2, B=np.eye(3)),
    blocks.MatrixProduct(matrix=[[1, 2, 3], [4, 5, 6]]),
    blocks.Select(indices=[2, 0]),
    blocks.Mux(inputs=1),
]


@pytest.mark.parametrize(
    "compiled", [False, pytest.param(True, marks=pytest.mark.study)], ids=["plain", "compiled"]
)
@pytest.mark.parametrize("block", LINEAR, ids=lambda block: block.type_name)
def test_a_linear_block_acts_on_each_part(block, compiled):
    real, imag = (drive(block, part, compiled=False).out for part in (Z.real, Z.imag))
    np.testing.assert_allclose(drive(block, Z, compiled=compiled).out, real + 1j * imag, atol=1e-14)


@pytest.mark.parametrize(
    "compiled", [False, pytest.param(True, marks=pytest.mark.study)], ids=["plain", "compiled"]
)
def test_products_and_norms_are_numpys(compiled):
    a, b = Z, Z[::-1].real
    for block, expected in [
        (blocks.Product(), a * b),
        (blocks.Divide(), a / b),
        (blocks.Subtract(), a - b),
        (blocks.Dot(), (a * b).sum(1)),
        (blocks.Cross(), np.cross(a, b)),
    ]:
        np.testing.assert_allclose(drive(block, a=a, b=b, compiled=compiled).out, expected)
    found = drive(blocks.Norm(), Z, compiled=compiled)
    np.testing.assert_allclose(found.out, np.linalg.norm(Z, axis=1))
    np.testing.assert_allclose(found.direction * found.out[:, None], Z)


class _Resonator(ib.Block):
    u, y = ib.Input(dtype=complex), ib.Output(dtype=complex)
    level = ib.State(dtype=complex)

    def step(self):
        self.level = 0.9j * self.level + self.u
        self.y = self.level


def test_a_users_complex_block_conforms_and_takes_real_wires_too():
    assert_conforms(_Resonator())
    for u in (Z, Z.real):
        expected = signal.lfilter([1], [1, -0.9j], u, axis=0)
        np.testing.assert_allclose(drive(_Resonator(), u, compiled=False).y, expected)


class _Drops(ib.Block):
    u, y = ib.Input(dtype=complex), ib.Output()

    def step(self):
        self.y = self.u


class _DropsInSetup(ib.Block):
    y = ib.Output()

    def setup(self):
        self.y = np.exp(1j)


def test_an_imaginary_part_is_never_dropped():
    assert "is complex" in fault_of(drive, blocks.Saturation(lower=0, upper=1), Z)
    assert "cannot compile" in fault_of(drive, _Drops(), Z[:, 0])
    with pytest.raises(ib.RunError, match="declared real"):
        drive(_Drops(), Z[:, 0], compiled=False)
    assert "declared real" in fault_of(drive, _DropsInSetup(), samples=1)


def test_the_continuous_solver_refuses_a_complex_signal():
    lag = blocks.ContinuousTransferFunction(num=[1], den=[1, 1], period="continuous")
    assert "solver takes real" in fault_of(drive, lag, Z[:, 0])
    noise = blocks.WhiteNoise(asd=1, dtype=complex, period="continuous")
    assert "solver takes real" in fault_of(drive, noise, samples=1)


def test_a_complex_output_that_is_not_finite_stops_the_run():
    with pytest.raises(ib.RunError, match="not finite"):
        drive(blocks.Add(), [1j, complex(0, np.inf)], compiled=False)
    assert np.isnan(drive(blocks.Add(), [1j, complex(0, np.nan)], compiled=False).out[1])


def test_long_integers_are_driven_exactly():
    words = np.array([[2**62 + 1], [-(2**63)]])
    assert drive(blocks.Select(indices=0), words, compiled=False).out.tolist() == [
        2**62 + 1,
        -(2**63),
    ]


def test_complex_noise_is_circular_with_the_stated_power():
    count = 4000
    for level, power in (({"sigma": 2}, 4), ({"asd": 2}, 4 / 0.5)):
        noise = blocks.WhiteNoise(dtype=complex, **level)
        y = drive(noise, samples=count, period=0.5, compiled=False).out
        assert abs(np.mean(abs(y) ** 2) / power - 1) < 4 / count**0.5
        assert abs(np.mean(y**2)) / power < 5 / count**0.5


MODEL = """
period: 1 s
duration: 50 s
inputs: []
blocks:
  noise: {type: white_noise, sigma: 1 mV, dtype: complex, shape: 2}
  total: {type: add, unit: V}
  late: {type: delay}
  smooth: {type: lowpass, cutoff: 0.1 Hz}
  half: {type: gain, k: 0.5}
wires: [noise -> total -> smooth -> late -> half -> total]
record: {z: smooth, first: "smooth[0]"}
analysis:
  end: {type: last_sample, signal: z}
"""


@pytest.mark.parametrize("suffix", ["nc", "csv"])
def test_results_keep_both_parts(tmp_path, suffix):
    model, path = write_model(tmp_path, MODEL), tmp_path / f"result.{suffix}"
    z = ib.run(model, compiled=False)["z"].values
    assert z.dtype == complex and z.imag.all()
    assert f"{z[-1, 0]:.4g}" in cli("run", model, "--no-compile").out
    ib.run(model, compiled=False, output=path)
    stored = ib.open_result(path)
    np.testing.assert_array_equal(stored["z"], z)
    np.testing.assert_array_equal(stored.analysis["end_value"], z[-1])
    if suffix == "csv":
        assert path.read_text().startswith("time,z[0].real,z[0].imag,z[1].real")
    else:
        np.testing.assert_array_equal(xr.load_dataset(path, engine="h5netcdf")["z"], z)
        pytest.importorskip("netCDF4")
        np.testing.assert_array_equal(xr.load_dataset(path, auto_complex=True)["z"], z)


def test_a_stopped_run_resumes_to_the_same_bits(tmp_path):
    model, options = write_model(tmp_path, MODEL), {"checkpoint": tmp_path / "saved", "chunk": 7}
    with pytest.raises(ib.Interrupted):
        ib.run(model, compiled=False, progress=stop_at(0.4), **options)
    seen = []
    resumed = ib.run(model, compiled=False, progress=seen.append, **options)
    assert seen[0] > 0.4
    np.testing.assert_array_equal(resumed["z"], ib.run(model, compiled=False)["z"])


def test_an_estimate_and_linear_analysis_refuse_a_complex_signal(tmp_path):
    model = write_model(tmp_path, MODEL + 'estimates: {e: {value: "smooth[0]"}}')
    assert "is complex" in fault_of(ib.run, model)
    assert "linear" in fault_of(
        ib.analysis.transfer, write_model(tmp_path, MODEL), "noise[0]", "smooth[0]"
    )


def test_a_stepper_takes_complex_inputs_and_resumes(tmp_path):
    body = "period: 1 s\ninputs: [u]\noutputs: [y]\nblocks: {f: {type: lowpass, cutoff: 0.1}}"
    model = write_model(tmp_path, body + "\nwires: [u -> f -> y]")
    one, other = (
        ib.Stepper(model, inputs={"u": ib.Signal(dtype=complex)}, compiled=False) for _ in "ab"
    )
    expected = signal.lfilter(*signal.butter(2, 0.2), Z[:, 0])
    one.advance(u=Z[:20, 0])
    one.checkpoint(tmp_path / "saved")
    other.restore(tmp_path / "saved")
    assert other.step(u=complex(Z[20, 0]))["y"] == pytest.approx(expected[20])
    np.testing.assert_allclose(other.advance(u=Z[21:, 0])["y"], expected[21:])
    assert "expected a number" in fault_of(ib.Stepper(model, compiled=False).step, u=1j)
