"""State-space forms of linear systems, and their discretisation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.kernel_types import Matrix

from .design import Roots, cycles_per_sample, sections


class Matrices(NamedTuple):
    """y = C x + D u, where A x + B u is the rate of x, its change per sample, or its next value."""

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix


def from_polynomials(num: Matrix, den: Matrix) -> Matrices:
    """The observer form of a proper ratio in falling powers. It keeps the given coefficients."""
    num, den = np.pad(num, (len(den) - len(num), 0)) / den[0], den / den[0]
    order = len(den) - 1
    first = np.eye(1, order)
    A = np.eye(order, k=1) - den[1:, None] * first
    return Matrices(A, (num[1:] - num[0] * den[1:])[:, None], first, num[:1, None])


def from_roots(roots: Roots) -> Matrices:
    """A cascade of sections. Each is scaled to its own poles, so no state dwarfs another."""
    whole, gain = from_polynomials(np.ones(1), np.ones(1)), roots.gain
    sizes = np.abs(np.concatenate([roots.poles, roots.zeros]))
    slowest = min(sizes[sizes > 0], default=1.0)
    for row in sections(roots._replace(gain=1)) if len(roots.poles) else ():
        length = 3 if row[2] or row[4] else 2  # a factor x common to both is dropped
        num, den = row[:length], np.array([1, *row[3:]])[:length]
        corner = math.sqrt(abs(row[4])) or abs(row[3]) or slowest
        powers = corner ** np.arange(length)
        level = np.abs(num / powers).max()
        A, B, C, D = from_polynomials(num / powers / level, den / powers)
        whole, gain = _in_series(whole, Matrices(corner * A, corner * B, C, D)), gain * level
    return whole._replace(C=gain * whole.C, D=gain * whole.D)


def _in_series(first: Matrices, second: Matrices) -> Matrices:
    gap = np.zeros((len(first.A), len(second.A)))
    return Matrices(
        np.block([[first.A, gap], [second.B @ first.C, second.A]]),
        np.vstack([first.B, second.B @ first.D]),
        np.hstack([second.D @ first.C, second.C]),
        second.D @ first.D,
    )


def side_by_side(paths: Sequence[Sequence[Matrices]]) -> Matrices:
    """One system from a single-channel system for each output (row) and input (column)."""
    from scipy.linalg import block_diag

    A, B, C, D = (
        block_diag(*same) for same in zip(*(p for row in paths for p in row), strict=True)
    )
    outputs, inputs = len(paths), len(paths[0])
    spread, gather = np.tile(np.eye(inputs), (outputs, 1)), np.repeat(np.eye(outputs), inputs, 1)
    return Matrices(A, B @ spread, gather @ C, gather @ D @ spread)


def roots_of(system: Matrices) -> Roots:
    """Of a system with one input and one output."""
    from scipy.linalg import matrix_balance

    A, B, C, D = system
    if len(A):
        A, (scale, _) = matrix_balance(A, permute=False, separate=True)
        B, C = B / scale[:, None], C * scale
    poles, gain = np.linalg.eigvals(A).astype(complex), 1.0
    while not D.any() and C.any():  # each turn takes away one zero at infinity
        turn, length = np.linalg.qr(C.T, "complete")
        A, B, gain = turn.T @ A @ turn, turn.T @ B, gain * length[0, 0]
        A, B, C, D = A[1:, 1:], B[1:], A[:1, 1:], B[:1] * (abs(B[0]) > 1e-13 * np.abs(B).max())
    if not D.any():
        return Roots(poles[:0], poles, 0.0)
    return Roots(np.linalg.eigvals(A - B @ C / D).astype(complex), poles, gain * D.item())


def matched(roots: Roots, dt: float) -> Matrices:
    """Each root s moves to z = exp(s dt), and the response agrees towards 0 Hz.

    Of the zeros at infinity, one stays there and the others move to z = -1. As from `discretise`,
    A x + B u is the change of x per sample.
    """
    both = np.concatenate([roots.zeros, roots.poles])
    if np.any(np.abs(both.imag) * dt >= math.pi) or np.any(both.real * dt > 700):
        cause = "a pole or zero lies beyond the Nyquist frequency, and cannot be matched"
        raise ModelError(cause, "Shorten the period, or use another method.", param="method")

    def shrinking(given: NDArray[np.complex128]) -> complex:
        return math.prod(np.expm1(root * dt) / root if root else dt for root in given)

    spare = max(len(roots.poles) - len(roots.zeros) - 1, 0)
    gain = roots.gain * (shrinking(roots.poles) / shrinking(roots.zeros)).real / 2**spare
    zeros = np.append(np.expm1(roots.zeros * dt), np.full(spare, -2))
    return from_roots(Roots(zeros, np.expm1(roots.poles * dt), gain))


def _expm1(matrix: Matrix) -> Matrix:
    """exp(matrix) - I. Squaring exp itself, as scipy does, rounds slow poles beside fast ones."""
    halvings = max(math.frexp(np.abs(matrix).sum(axis=0).max())[1] + 2, 0)
    small, result = np.ldexp(matrix, -halvings), np.zeros_like(matrix)
    for term in range(14, 0, -1):
        result = (small + small @ result) / term
    for _ in range(halvings):
        result = 2 * result + result @ result
    return result


def discretise(
    system: Matrices, dt: float, method: str, prewarp: float | None = None
) -> tuple[Matrices, Matrix]:
    """The system whose A v + B u is the change of v per sample, and G in x = v + G u.

    exp(A dt) is never formed: at a high sample rate, rounding it would move the poles.
    """
    from scipy.linalg import matrix_balance

    if prewarp is not None:
        dt = math.tan(math.pi * cycles_per_sample(prewarp, dt, "prewarp")) / (math.pi * prewarp)
    order = len(system.A)
    if order == 0:
        return system, system.B
    with np.errstate(all="ignore"):
        A, (scale, _) = matrix_balance(system.A * dt, permute=False, separate=True)
        B = system.B * dt / scale[:, None]
        # Over one sample, a constant rate r moves x by mean r, and one rising from 0 by ramp r.
        if method == "bilinear":
            try:
                mean = np.linalg.inv(np.eye(order) - A / 2)
            except np.linalg.LinAlgError:
                mean = np.full_like(A, np.inf)
            change, ramp = mean @ A, mean / 2
        else:
            chain = np.eye(3 * order, k=order)
            chain[:order, :order] = A
            change, mean, ramp = np.hsplit(_expm1(chain)[:order], 3)
        lead = np.zeros_like(B) if method == "zoh" else ramp @ B
        drive = scale[:, None] * (mean @ B + change @ lead)
        change, lead = scale[:, None] * change / scale, scale[:, None] * lead
    if not (np.isfinite(change).all() and np.isfinite(drive).all()):
        cause = "an unstable pole grows beyond all bounds within one sample"
        raise ModelError(cause, "Check the signs of the coefficients, or shorten the period.")
    return Matrices(change, drive, system.C, system.D + system.C @ lead), lead
