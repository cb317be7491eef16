import numpy as np
from numpy.testing import assert_allclose
from scipy import signal

import ironbird as ib
from ironbird.testing import assert_spectrum

DT, OMEGA = 1e-4, 2 * np.pi * 10
PLANT = signal.cont2discrete(([1], [1, OMEGA / 5, OMEGA**2]), DT, "zoh")[:2]


def servo_and_loop(frequency):
    z = np.exp(2j * np.pi * frequency * DT)
    backward = (1 - 1 / z) / DT
    servo = 2e5 + 2e7 * DT / (z - 1) + 750 * backward / (1 + 2e-4 * backward)
    return servo, servo * np.polyval(PLANT[0][0], z) / np.polyval(PLANT[1], z)


def test_the_noise_is_the_pickoffs_through_the_closed_loop():
    def asd(frequency):
        servo, loop = servo_and_loop(frequency)
        return 1e-11 * abs(servo / (1 + loop))

    result = ib.run("force_feedback_accelerometer")
    assert_spectrum(result["force"].sel(time=slice(2, None)), asd, band=(1, 5000))
    estimate = result.estimates["acceleration"]
    assert estimate.truth == 1e4 and abs(estimate.error) < 3 * estimate.sigma
    assert result.analysis["noise"].asd.units == "m/Hz**0.5/s**2"


def test_the_response_to_a_step_is_that_of_the_closed_loop():
    result = ib.run("force_feedback_accelerometer", params={"pickoff_asd": 0}, duration="3 s")
    loop = servo_and_loop(np.fft.rfftfreq(20_000, DT)[1:])[1]
    expected = 0.01 * np.cumsum(np.fft.irfft(np.r_[1, loop / (1 + loop)]))
    assert_allclose(result["force"][10_000:], expected, atol=1e-8, rtol=0)
    assert abs(result["gap"][-1]) < 1e-15
