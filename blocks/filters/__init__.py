"""Linear filters and other blocks with memory."""

from .delay import Delay
from .integrator import Integrator
from .recursive import Bandpass, Bandstop, Highpass, Lowpass, Notch
from .transfer import TransferFunction

__all__ = [
    "Bandpass",
    "Bandstop",
    "Delay",
    "Highpass",
    "Integrator",
    "Lowpass",
    "Notch",
    "TransferFunction",
]
