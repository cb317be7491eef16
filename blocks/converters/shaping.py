"""Noise transfer functions: reading one, and designing one."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ironbird.blocks.filters.design import Roots, classic
from ironbird.blocks.filters.systems import LinearSystemValue
from ironbird.blocks.noise.shaped import NoiseRoots
from ironbird.graphs.basics.errors import ModelError, brief
from ironbird.graphs.contract.params import Array, Kind, Param

_FORMS = "Give zeros with any poles, in z; or num with any den, in rising powers of 1/z."


class NoiseTransfer(Kind[Any, Roots]):
    """A mapping, or a discrete system of scipy or python-control. It gives roots in w = z - 1."""

    description = "noise transfer function"

    @classmethod
    def plain(cls, value: Any) -> Any:
        found = LinearSystemValue.plain(value)
        if isinstance(found, dict) and not isinstance(value, dict):
            found.setdefault("dt", 0)
        return found

    @classmethod
    def read(cls, value: Any, declared: Param) -> Roots:
        keys = value.keys() - {"dt"} if isinstance(value, dict) else set()
        if "zeros" in keys and keys <= {"zeros", "poles", "gain"}:
            zeros, poles = (
                np.array(NoiseRoots.read(value.get(key, []), Param()), complex)
                for key in ("zeros", "poles")
            )
            first = float(Array.read(value.get("gain", 1), Param(ndim=1))[0])
        elif "num" in keys and keys <= {"num", "den"}:
            num, den = (Array.read(value.get(key, 1), Param()).ravel() for key in ("num", "den"))
            zeros, poles = (np.roots(p).astype(complex) for p in (num, den))
            first = num[0] / den[0] if den[0] else math.inf
        else:
            raise ModelError(f"{brief(value)} is no noise transfer function", _FORMS)
        if value.get("dt", True) == 0:
            raise ModelError("the system is continuous", _FORMS)
        is_padded = "dt" not in value and ("num" in keys or len(poles) < len(zeros))
        if not math.isclose(first, 1) or not (is_padded or len(poles) == len(zeros)):
            cause = "its impulse response does not start with 1, so no loop can have it"
            raise ModelError(cause, "Give as many zeros as poles, and a gain of 1.")
        if not (order := max(len(zeros), len(poles))):
            raise ModelError("has no zeros", _FORMS)
        if np.any(np.abs(poles) >= 1):
            raise ModelError("a pole is not inside the unit circle", _FORMS)
        zeros, poles = (np.pad(roots, (0, order - len(roots))) - 1 for roots in (zeros, poles))
        return Roots(zeros, poles, 1.0)


def designed(order: int, peak_gain: float | None, oversampling: float | None) -> Roots:
    """Butterworth's high-pass poles, with zeros that leave the least noise in the band."""
    zeros = np.zeros(order, complex)
    if oversampling:
        nodes = np.polynomial.legendre.leggauss(order)[0]
        zeros = np.expm1(1j * math.pi * nodes / oversampling)

    def poles_at(cycles: float) -> NDArray[np.complex128]:
        return classic("butterworth", "lowpass", order, np.array(cycles)).poles

    def excess(cycles: float) -> float:
        return float(abs(np.prod((2 + zeros) / (2 + poles_at(cycles))))) - (peak_gain or 0)

    if peak_gain is None or peak_gain >= abs(np.prod(2 + zeros)):
        return Roots(zeros, np.full(order, -1 + 0j), 1.0)
    from scipy.optimize import brentq

    return Roots(zeros, poles_at(brentq(excess, 1e-7, 0.49, xtol=1e-15)), 1.0)
