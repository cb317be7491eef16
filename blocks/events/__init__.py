"""Blocks that emit on some ticks only, and the gates that pick those ticks."""

from .spans import AfterGap, JoinSpans
from .windows import EmitWhen, WindowMean

__all__ = ["AfterGap", "EmitWhen", "JoinSpans", "WindowMean"]
