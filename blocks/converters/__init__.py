"""Converters between analogue and digital signals."""

from .adc import ADC
from .dac import DAC
from .sigma_delta import SigmaDelta

__all__ = ["ADC", "DAC", "SigmaDelta"]
