"""Linear analysis with no simulation: transfer functions, margins and predicted noise."""

from ._charts import plot_noise
from ._margins import Margins
from ._noise import predict_noise
from ._transfer import Transfer, loop_gain, transfer

__all__ = ["Margins", "Transfer", "loop_gain", "plot_noise", "predict_noise", "transfer"]
