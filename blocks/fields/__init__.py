"""Instruments for magnetic and electric fields."""

from .double_probe import DoubleProbe
from .magnetometer import Magnetometer

__all__ = ["DoubleProbe", "Magnetometer"]
