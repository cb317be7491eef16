"""Nonlinear continuous dynamics. `Dynamics` is the base for a block with its own `derivative`."""

from . import continuous, ode_units, steady  # noqa: F401  (they register forms and hooks)
from .attitude import AttitudeIntegrator
from .friction import Friction
from .ode import ODE
from .solver import Dynamics

__all__ = ["AttitudeIntegrator", "Dynamics", "Friction", "ODE"]
