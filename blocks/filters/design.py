"""Designs recursive filters as second-order sections in w = z - 1.

A corner far below the sample rate puts poles so close to z = 1 that coefficients in z round their
distance away. In w that distance is the coefficient itself, so it keeps all its digits.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.kernel_types import Floats

DESIGNS = ("butterworth", "bessel", "chebyshev1", "chebyshev2", "elliptic")
_SCIPY_NAMES = dict(zip(DESIGNS, ("butter", "bessel", "cheby1", "cheby2", "ellip"), strict=True))


class Roots(NamedTuple):
    """gain prod(x - zeros) / prod(x - poles), where x is s, s dt or w."""

    zeros: NDArray[np.complex128]
    poles: NDArray[np.complex128]
    gain: float


def cycles_per_sample(frequency: ArrayLike, dt: float, param: str) -> Floats:
    """Frequencies as parts of the sample rate. They must be below Nyquist."""
    cycles = np.asarray(frequency, float) * dt
    if np.max(cycles) >= 0.5 * (1 - 1e-14):
        raise ModelError(
            f"{np.max(cycles) / dt:g} Hz is not below the Nyquist frequency, {0.5 / dt:g} Hz",
            "Lower it, or give the block a shorter period.",
            param=param,
        )
    return cycles


def check_band(edges: Sequence[float] | Floats, param: str) -> None:
    if len(edges) != 2 or not edges[0] < edges[1]:
        raise ModelError(
            "needs a lower and a higher edge", "Write it like [1 Hz, 2 Hz].", param=param
        )


def prototype(
    design: str,
    band: str,
    order: int,
    edges: Floats,
    ripple: float | None,
    attenuation: float | None,
) -> Roots:
    """The roots in s of scipy's analogue design, with its edges in the unit of s."""
    if design == "butterworth" and band == "lowpass":
        # The commonest design by far, and importing scipy.signal takes a second.
        poles = -edges * np.exp(0.5j * np.pi * np.arange(1 - order, order, 2) / order)
        return Roots(np.zeros(0, complex), np.asarray(poles, complex), float(edges**order))
    from scipy import signal

    name = _SCIPY_NAMES[design]
    return Roots(*signal.iirfilter(order, edges, ripple, attenuation, band, True, name, "zpk"))


def classic(
    design: str,
    band: str,
    order: int,
    cycles: Floats,
    ripple: float | None = None,
    attenuation: float | None = None,
) -> Roots:
    """The roots in w of scipy's digital design, with its edges in cycles per sample."""
    warped = 2 * np.tan(np.pi * cycles)
    with np.errstate(all="ignore"):
        roots = bilinear(prototype(design, band, order, warped, ripple, attenuation))
    if not 1e-290 < abs(roots.gain) < np.inf:
        raise ModelError(
            f"order {order} is beyond the range of a float at this corner and rate",
            "Lower the order, or use two filters in a row.",
            param="order",
        )
    return roots


def bilinear(analogue: Roots) -> Roots:
    """From roots in s dt to roots in w, by s dt = 2 (z - 1) / (z + 1)."""
    zeros, poles, gain = analogue
    at_nyquist = np.full(len(poles) - len(zeros), -2.0)
    return Roots(
        np.concatenate([2 * zeros / (2 - zeros), at_nyquist]),
        2 * poles / (2 - poles),
        gain * float(np.real(np.prod(2 - zeros) / np.prod(2 - poles))),
    )


def sections(roots: Roots) -> Floats:
    """A row (b0, b1, b2, a1, a2) for each factor (b0 x^2 + b1 x + b2) / (x^2 + a1 x + a2).

    A factor of first order has b2 = a2 = 0.
    """
    if len(roots.zeros) == len(roots.poles) > 0 and np.all(roots.zeros == -2):
        return _sections_with_zeros_at_nyquist(roots)
    from scipy import signal

    try:
        rows = signal.zpk2sos(*roots, pairing="minimal", analog=True)
    except IndexError:  # its search has used up the real zeros too early
        pairs = zip_longest(_factors(roots.zeros), _factors(roots.poles), fillvalue=[0, 0, 1])
        rows = np.array([[*num, *den] for num, den in pairs], float)
        rows[0, :3] *= roots.gain
    for row in rows:
        while row[3] == 0:
            row[:] = (*row[1:3], 0, *row[4:], 0)
    return np.ascontiguousarray(rows[:, [0, 1, 2, 4, 5]])


def _factors(roots: NDArray[np.complex128]) -> list[list[float]]:
    """Real polynomials of second order, and last any of first."""
    is_real = np.abs(roots.imag) <= 1e-13 * np.abs(roots)
    real, upper = np.sort(roots[is_real].real), roots[~is_real & (roots.imag > 0)]
    found = [[1, -2 * root.real, abs(root) ** 2] for root in upper]
    found += [[1, -a - b, a * b] for a, b in zip(real[::2], real[1::2], strict=False)]
    return found + ([[0, 1, -real[-1]]] if len(real) % 2 else [])


def _sections_with_zeros_at_nyquist(roots: Roots) -> Floats:
    """With all zeros alike there is nothing to pair. The best damped poles come first."""
    poles = sorted(roots.poles, key=lambda pole: pole.real)
    is_real = [abs(pole.imag) <= 1e-13 * abs(pole) for pole in poles]
    rows = np.array(
        [
            [1, 2, 0, -pole.real, 0] if real else [1, 4, 4, -2 * pole.real, abs(pole) ** 2]
            for pole, real in zip(poles, is_real, strict=True)
            if real or pole.imag > 0
        ]
    )
    rows[0, :3] *= roots.gain
    return rows


def run_sections(rows: Floats, memory: Floats, value: float) -> float:
    """Pass one sample through sections in w. For use in a kernel."""
    for i in range(len(rows)):
        first, second = memory[i, 0], memory[i, 1]
        out = rows[i, 0] * value + first
        memory[i, 0] = first + ((rows[i, 1] * value + second) - rows[i, 3] * out)
        memory[i, 1] = second + (rows[i, 2] * value - rows[i, 4] * out)
        value = out
    return value
