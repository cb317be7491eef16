"""Arithmetic on signals."""

from .arithmetic import Add, Gain, Subtract
from .expression import Expression
from .routing import Switch

__all__ = ["Add", "Expression", "Gain", "Subtract", "Switch"]
