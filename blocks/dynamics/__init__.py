"""Nonlinear continuous dynamics. `Dynamics` is the base for a block with its own `derivative`."""

from . import ode_units  # noqa: F401  (it registers its check)
from .attitude import AttitudeIntegrator
from .ode import ODE
from .solver import Dynamics

__all__ = ["AttitudeIntegrator", "Dynamics", "ODE"]
