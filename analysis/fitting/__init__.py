"""Finds the values that make a model match a recording, and those that make it best."""

from .declared import Fit, Optimize
from .linear_steps import BandNoiseStep, LoopMarginsStep

__all__ = ["BandNoiseStep", "Fit", "LoopMarginsStep", "Optimize"]
