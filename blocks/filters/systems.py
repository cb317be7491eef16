"""Reads linear systems: matrices, polynomials, roots, and the objects of scipy and control."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ironbird.blocks.noise.shaped import NoiseRoots
from ironbird.graphs.basics.errors import ModelError, brief, suggest
from ironbird.graphs.basics.values import plain
from ironbird.graphs.contract.kernel_types import Matrix
from ironbird.graphs.contract.params import Array, Kind, Param, Time

from .design import Roots
from .realisation import Matrices, from_polynomials, from_roots, side_by_side

_MAX_STATES = 1000
_FORMS = (("A", "B", "C", "D"), ("num", "den"), ("zeros", "poles", "gain"))


class System(NamedTuple):
    """`gives` says what A x + B u is: the "rate" of x, its "change" per sample, or its "next"."""

    matrices: Matrices
    gives: str
    period: Fraction | None = None
    has_own_states: bool = False


class TakenAsContinuous(System):
    """A system whose `dt` is None, which in python-control leaves its kind of time open."""


def checked_matrices(A: Matrix, B: Matrix, C: Matrix | None, D: Matrix | None) -> Matrices:
    """A flat B is a column and a flat C a row. C is the identity by default, and D zero."""
    A = np.atleast_2d(A)
    order = len(A)
    _check_order(order, "A")
    B = B.reshape((-1, 1) if order > 1 else (1, -1)) if B.ndim < 2 else B
    C = np.eye(order) if C is None else np.atleast_2d(C)
    shape = (len(C), B.shape[1])
    if D is None or (D.size == 1 and not D.any()):
        D = np.zeros(shape)
    elif D.ndim < 2 and 1 in shape and D.size == max(shape):
        D = D.reshape(shape)
    for name, matrix, wanted, meaning in (
        ("A", A, (order, order), "a row and a column for each state"),
        ("B", B, (order, shape[1]), "a row for each state and a column for each input"),
        ("C", C, (shape[0], order), "a row for each output and a column for each state"),
        ("D", np.atleast_2d(D), shape, "a row for each output and a column for each input"),
    ):
        if matrix.shape != wanted:
            have, want = (" x ".join(map(str, s)) for s in (matrix.shape, wanted))
            raise ModelError(f"is {have}, but must be {want}", f"It has {meaning}.", param=name)
    return Matrices(A, B, C, D)


def _check_order(order: int, param: str) -> None:
    if order > _MAX_STATES:
        cause = f"gives {order} states; the limit is {_MAX_STATES}"
        raise ModelError(cause, "Split the system, or reduce its order.", param=param)


def _check_proper(zeros: int, poles: int, param: str) -> None:
    _check_order(poles, param)
    if zeros > poles:
        cause = f"the system has more zeros ({zeros}) than poles ({poles}), so it cannot be run"
        raise ModelError(cause, "Add poles above the band of interest.", param=param)


def realise_polynomials(num: Matrix, den: Matrix, is_discrete: bool) -> Matrices:
    """From falling powers of s or z."""
    num, den = np.trim_zeros(num, "f") if num.any() else np.zeros(1), np.trim_zeros(den, "f")
    if not len(den):
        raise ModelError("the denominator is zero", "Give a coefficient that is not.", param="den")
    _check_proper(len(num) - 1, len(den) - 1, "num")
    if is_discrete:
        return from_polynomials(num, den)
    zeros, poles = (np.roots(p).astype(complex) for p in (num, den))
    return from_roots(Roots(zeros, poles, num[0] / den[0]))


def realise_roots(zeros: Any, poles: Any, gain: float | None, origin: float = 0) -> Matrices:
    """From roots, which are measured from `origin`: 1 for a discrete system."""
    zeros, poles = (_paired(np.array(roots or (), complex)) - origin for roots in (zeros, poles))
    _check_proper(len(zeros), len(poles), "zeros")
    return from_roots(Roots(zeros, poles, 1 if gain is None else gain))


def _paired(roots: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """With conjugates that match to the last bit."""
    upper = roots[roots.imag > 0]
    return np.concatenate([roots[roots.imag == 0], upper, upper.conj()])


class LinearSystemValue(Kind[Any, System]):
    """A system of scipy.signal or python-control, or the mapping that YAML holds for one."""

    description = "linear system"

    @classmethod
    def plain(cls, value: Any) -> Any:
        if isinstance(value, Mapping):
            parts = dict(value)
        elif keys := next((f for f in _FORMS if all(hasattr(value, k) for k in f)), None):
            parts = {key: getattr(value, key) for key in keys}
            if "A" in parts and not np.size(parts["A"]):  # a plain gain
                outputs, inputs = np.shape(parts["D"])
                parts |= {"A": [[0]], "B": np.zeros((1, inputs)), "C": np.zeros((outputs, 1))}
            if dt := getattr(value, "dt", None):
                parts["dt"] = dt
            elif dt is None and hasattr(value, "isdtime") and np.size(value.poles()):
                parts["dt"] = None
        else:
            return plain(value)
        return {
            str(key): _listed(NoiseRoots.plain(item) if key in ("zeros", "poles") else plain(item))
            for key, item in parts.items()
        }

    @classmethod
    def read(cls, value: Any, declared: Param) -> System:
        hint = "Give A and B (with C, D), num and den, or poles (with zeros, gain); dt if discrete."
        if not isinstance(value, dict):
            raise ModelError(f"expected a linear system, but got {brief(value)}", hint)
        known = [*(key for form in _FORMS for key in form), "dt"]
        if unknown := [key for key in value if key not in known]:
            raise ModelError(f"unknown key '{unknown[0]}'", suggest(unknown[0], known, "keys"))
        parts = {key: item for key, item in value.items() if item is not None}
        is_whole = {"A", "B"} <= parts.keys() or {"num", "den"} <= parts.keys() or "poles" in parts
        if not is_whole or sum(bool(parts.keys() & form) for form in _FORMS) > 1:
            raise ModelError("needs exactly one whole form", hint)
        try:
            system = _system(parts)
            return TakenAsContinuous(*system) if value.get("dt", 0) is None else system
        except ModelError as error:
            fault = error.faults[0]
            cause = f"{fault.param}: {fault.cause}" if fault.param else fault.cause
            raise ModelError(cause, fault.hint) from None


def _listed(value: Any) -> Any:
    if isinstance(value, list):
        return [_listed(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray) else value


def _system(parts: dict[str, Any]) -> System:
    dt = parts.get("dt", 0)
    is_discrete = dt != 0
    period = Time.read(dt, Param(above=0)) if is_discrete and dt is not True else None
    gives = "next" if is_discrete else "rate"
    if "A" in parts:
        A, B, C, D = (Array.read(parts[k], Param()) if k in parts else None for k in "ABCD")
        assert A is not None and B is not None
        return System(checked_matrices(A, B, C, D), gives, period, has_own_states=True)
    if "num" in parts:
        return System(_from_table(parts["num"], parts["den"], is_discrete), gives, period)
    zeros, poles = (NoiseRoots.read(parts.get(key, []), Param()) for key in ("zeros", "poles"))
    gain = Array.read(parts.get("gain", 1), Param())
    if gain.size > 1:
        raise ModelError("takes one number", "Give several channels as A, B, C, D.", param="gain")
    matrices = realise_roots(zeros, poles, gain.item(), origin=int(is_discrete))
    return System(matrices, "change" if is_discrete else "rate", period)


def _from_table(num: Any, den: Any, is_discrete: bool) -> Matrices:
    """Polynomials, alone or by output and input. One `den` may serve them all."""
    nums, dens = _table(num), _table(den)
    if len(dens) == len(dens[0]) == 1:
        dens = [dens[0] * len(nums[0])] * len(nums)
    if len(nums) != len(dens) or len({len(row) for row in nums + dens}) > 1:
        hint = "Give a row for each output, with a polynomial for each input."
        raise ModelError("num and den differ in their rows or columns", hint)
    return side_by_side(
        [
            [realise_polynomials(n, d, is_discrete) for n, d in zip(*rows, strict=True)]
            for rows in zip(nums, dens, strict=True)
        ]
    )


def _table(value: Any) -> list[list[Matrix]]:
    def nested(item: Any) -> list[Any]:
        return item if isinstance(item, list) and item and isinstance(item[0], list) else [item]

    return [[Array.read(cell, Param(ndim=1)) for cell in nested(row)] for row in nested(value)]
