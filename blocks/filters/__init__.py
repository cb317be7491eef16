"""Linear filters and other blocks with memory."""

from .delay import Delay

__all__ = ["Delay"]
