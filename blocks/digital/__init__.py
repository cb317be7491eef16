"""Digital hardware, bit for bit."""

from .cic import CIC
from .fft import FFT
from .fixed_point import FixedPoint
from .nco import NCO

__all__ = ["CIC", "FFT", "FixedPoint", "NCO"]
