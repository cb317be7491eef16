"""Signals that depend on time alone."""

from . import continuous, played  # noqa: F401  (they register forms)
from .chirp import Chirp
from .edges import Impulse, Pulse, Ramp, StepSource
from .levels import ClockTime, Constant, Sequence
from .periodic import Sine, Square

__all__ = [
    "Chirp",
    "ClockTime",
    "Constant",
    "Impulse",
    "Pulse",
    "Ramp",
    "Sequence",
    "Sine",
    "Square",
    "StepSource",
]
