"""Nonlinear continuous dynamics. `Dynamics` is the base for a block with its own `derivative`."""

from .attitude import AttitudeIntegrator
from .ode import ODE
from .solver import Dynamics

__all__ = ["AttitudeIntegrator", "Dynamics", "ODE"]
