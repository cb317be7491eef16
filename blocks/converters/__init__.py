"""Converters between analogue and digital signals."""

from .adc import Adc
from .dac import Dac
from .sigma_delta import SigmaDelta

__all__ = ["Adc", "Dac", "SigmaDelta"]
