"""Many runs of one model: Monte Carlo, sweeps and error budgets."""

from .chart import plot_budget
from .declared import Budget, MonteCarlo, Sweep

__all__ = ["Budget", "MonteCarlo", "Sweep", "plot_budget"]
