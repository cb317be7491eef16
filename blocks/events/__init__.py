"""Blocks that emit on some ticks only, and the gates that pick those ticks."""

from .spans import AfterGap, JoinSpans
from .state_machine import StateMachine
from .window_fit import WindowFit
from .windows import EmitWhen, WindowMean

__all__ = ["AfterGap", "EmitWhen", "JoinSpans", "StateMachine", "WindowFit", "WindowMean"]
