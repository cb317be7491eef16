"""The classic recursive filters."""

from __future__ import annotations

import math
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block, SmallSignal
from ironbird.graphs.contract.kernel_types import Floats
from ironbird.graphs.contract.params import Array, Integer, Real, Text, param
from ironbird.graphs.contract.ports import Data, Input, Output, State

from .design import (
    DESIGNS,
    Roots,
    bilinear,
    check_band,
    classic,
    cycles_per_sample,
    run_sections,
    sections,
)

_USED_BY = {"ripple": ("chebyshev1", "elliptic"), "attenuation": ("chebyshev2", "elliptic")}


class Cascade(Block, abstract=True):
    """Second-order sections in a row, starting at rest."""

    in_ = Input(dtype=float | complex)
    out = Output(like="in", dtype=float | complex)
    rows = Data(variable=True)
    memory = State(dtype=float | complex, variable=True)

    def _roots(self) -> Roots:
        raise NotImplementedError

    def setup(self) -> None:
        self.rows = sections(self._roots())
        self.memory = np.zeros((len(self.rows), 2))

    def step(self) -> None:
        self.out = run_sections(self.rows, self.memory, self.in_)

    def small_signal_model(self) -> SmallSignal:
        return {"sections": self.rows}


class Classic(Cascade, abstract=True):
    """One of scipy's digital designs, at the block's rate."""

    design: Text = param("The family.", default="butterworth", choices=DESIGNS)
    order: Integer = param("Poles for each edge.", default=2, minimum=1, maximum=64)
    ripple: Real = param(
        "Pass-band ripple of chebyshev1 and elliptic.", default=None, unit="dB", above=0, maximum=60
    )
    attenuation: Real = param(
        "Least stop-band loss of chebyshev2 and elliptic.",
        default=None,
        unit="dB",
        above=0,
        maximum=400,
    )
    _band: ClassVar[str]

    def _designed(self, edges: ArrayLike) -> Roots:
        cycles: Floats = cycles_per_sample(edges, self.dt, "cutoff")
        self._check_losses()
        return classic(self.design, self._band, self.order, cycles, self.ripple, self.attenuation)

    def _check_losses(self) -> None:
        for name, example in (("ripple", "0.1 dB"), ("attenuation", "80 dB")):
            is_given, is_used = getattr(self, name) is not None, self.design in _USED_BY[name]
            if is_used and not is_given:
                cause = f"the {self.design} design needs a value"
                raise ModelError(cause, f"Add one, like '{name}: {example}'.", param=name)
            if is_given and not is_used:
                self.notice(f"{name} has no effect on the {self.design} design")
        if self.design == "elliptic" and self.attenuation <= self.ripple:
            hint = "Both are losses in dB; the stop band's is the larger."
            raise ModelError("must exceed the ripple", hint, param="attenuation")


class OneEdge(Classic, abstract=True):
    """A filter with one corner."""

    cutoff: Real = param("The corner; below Nyquist, if sampled.", unit="Hz", above=0)

    def _roots(self) -> Roots:
        return self._designed(self.cutoff)


class TwoEdges(Classic, abstract=True):
    """A filter with two corners."""

    cutoff: Array = param(
        "The lower and upper corner; below Nyquist, if sampled.", unit="Hz", above=0, ndim=1
    )

    def _roots(self) -> Roots:
        check_band(self.cutoff, "cutoff")
        return self._designed(self.cutoff)


class Lowpass(OneEdge):
    """A low-pass filter that equals scipy's digital design at the block's rate.

    For butterworth, |H|^2 = 1 / (1 + (tan(pi f dt) / tan(pi cutoff dt))^(2 order)). At `cutoff`,
    butterworth is 3 dB down, bessel has about half its final phase, chebyshev1 and elliptic leave
    their ripple, and chebyshev2 reaches its attenuation. With `period: continuous`, or a continuous
    input, it is the analogue prototype, as are the other classic filters.

    Example:
        {type: lowpass, design: butterworth, order: 6, cutoff: 0.4 Hz}
    """

    _band = "lowpass"


class Highpass(OneEdge):
    """A high-pass filter that equals scipy's digital design at the block's rate.

    It is the `lowpass` of the same design with s / wc replaced by wc / s.

    Example:
        {type: highpass, order: 4, cutoff: 2 Hz}
    """

    _band = "highpass"


class Bandpass(TwoEdges):
    """A band-pass filter that equals scipy's digital design at the block's rate.

    It is the `lowpass` of the same design with s / wc replaced by (s^2 + w1 w2) / (s (w2 - w1)).

    Example:
        {type: bandpass, design: chebyshev1, order: 3, ripple: 0.5 dB, cutoff: [4 Hz, 6 Hz]}
    """

    _band = "bandpass"


class Bandstop(TwoEdges):
    """A band-stop filter that equals scipy's digital design at the block's rate.

    It is the `lowpass` of the same design with s / wc replaced by s (w2 - w1) / (s^2 + w1 w2).

    Example:
        {type: bandstop, order: 2, cutoff: [9 Hz, 11 Hz]}
    """

    _band = "bandstop"


class Notch(Cascade):
    """Removes one frequency, as scipy's iirnotch does: H = (s^2 + w0^2) / (s^2 + s w0 / q + w0^2).

    The null and the width between the 3 dB points, frequency / q, are exact at the block's rate.

    Example:
        {type: notch, frequency: 10 Hz, q: 30}
    """

    frequency: Real = param("The null; below Nyquist, if sampled.", unit="Hz", above=0)
    q: Real = param("The frequency divided by the 3 dB width.", above=0)

    def _roots(self) -> Roots:
        cycles = float(cycles_per_sample(self.frequency, self.dt, "frequency"))
        if cycles / self.q >= 0.5:
            hint = f"Raise q above {2 * cycles:g}."
            raise ModelError("the notch would be wider than the Nyquist band", hint, param="q")
        centre = 2 * math.tan(math.pi * cycles)
        width = 2 * math.tan(math.pi * cycles / self.q) * (1 + centre**2 / 4)
        poles = np.roots([1, width, centre**2]).astype(complex)
        return bilinear(Roots(np.array([1j, -1j]) * centre, poles, 1))
