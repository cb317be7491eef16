"""Linear filters and other blocks with memory."""

from . import analogue, continuous  # noqa: F401  (they register forms)
from .delay import Delay
from .finite import FIR, MovingAverage
from .fractional import FractionalDelay
from .integrator import Integrator
from .lock_in import LockIn
from .pid import PID
from .recursive import Bandpass, Bandstop, Highpass, Lowpass, Notch
from .resampling import Decimator, Interpolator
from .state_space import ContinuousStateSpace, ContinuousTransferFunction, LinearSystem, StateSpace
from .transfer import TransferFunction

__all__ = [
    "Bandpass",
    "Bandstop",
    "ContinuousStateSpace",
    "ContinuousTransferFunction",
    "Decimator",
    "Delay",
    "FIR",
    "FractionalDelay",
    "Highpass",
    "Integrator",
    "Interpolator",
    "LinearSystem",
    "LockIn",
    "Lowpass",
    "MovingAverage",
    "Notch",
    "PID",
    "StateSpace",
    "TransferFunction",
]
