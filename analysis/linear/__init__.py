"""Linear analysis with no simulation: transfer functions, margins and predicted noise."""

from .charts import plot_noise
from .margins import Margins
from .noise import predict_noise
from .transfers import Transfer, loop_gain, transfer
from .trimming import OperatingPoint, operating_point

__all__ = [
    "Margins",
    "OperatingPoint",
    "Transfer",
    "loop_gain",
    "operating_point",
    "plot_noise",
    "predict_noise",
    "transfer",
]
