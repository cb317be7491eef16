"""Blocks that emit on some ticks only."""

from .windows import EmitWhen, WindowMean

__all__ = ["EmitWhen", "WindowMean"]
