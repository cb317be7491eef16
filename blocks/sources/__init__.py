"""Signals that depend on time alone."""

from .levels import ClockTime, Constant, Sequence
from .periodic import Sine

__all__ = ["ClockTime", "Constant", "Sequence", "Sine"]
