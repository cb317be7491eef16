"""Linear analysis with no simulation: transfer functions, margins and predicted noise."""

from .charts import plot_noise
from .margins import Margins
from .noise import predict_noise
from .transfers import Transfer, loop_gain, transfer

__all__ = ["Margins", "Transfer", "loop_gain", "plot_noise", "predict_noise", "transfer"]
