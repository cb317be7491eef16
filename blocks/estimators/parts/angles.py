"""Measurements and states that wrap."""

from __future__ import annotations

import numpy as np

from ironbird.graphs.basics.errors import ModelError, brief, suggest
from ironbird.graphs.contract.kernel_types import Vector
from ironbird.graphs.contract.ports import Data

from ..model.units import turn_of
from .process import Process


def whole_turns(angle: float, turn: float) -> float:
    """What to take from an angle to bring it into [-turn/2, turn/2); nothing if `turn` is zero."""
    return turn * np.floor(angle / turn + 0.5) if turn else 0.0


class Angles(Process, abstract=True):
    channel_turns, state_turns = Data(), Data()  # zero where it is no angle
    turned = Data()  # what the last wrap added to each state

    def _set_angles(self, n: int) -> None:
        self.state_turns, self.turned = np.array(self._state_turns(n)), np.zeros(n)
        units = self._channel_units()
        owners = [name for name in self._sensors for _ in range(self.signal_of(name).size)]
        self.channel_turns = np.zeros(len(units))
        for name in self.angles or ():
            channels = [i for i, owner in enumerate(owners) if name in (owner, str(i))]
            if not channels:
                hint = f"Give indices from 0 to {len(units) - 1}."
                if self.sensors:
                    hint += " " + suggest(name, self.sensors, "sensors")
                raise ModelError(f"{brief(name)} is no channel of z", hint, param="angles")
            for i in channels:
                self.channel_turns[i] = turn_of(units[i], f"channel {i}", "angles")

    def bring_near(self, slope: Vector, offset: float, channel: int) -> None:
        """Give a measured angle the whole turns that bring it nearest to its prediction."""
        residual = self.sample[channel] - offset
        for j in range(len(slope)):
            residual -= slope[j] * self.point[j]
        if abs(residual) < np.inf:  # a fault must not pass for a missing sample
            self.sample[channel] -= whole_turns(residual, self.channel_turns[channel])

    def wrap_states(self) -> None:
        for i in range(len(self.point)):
            self.turned[i] = -whole_turns(self.point[i], self.state_turns[i])
            self.point[i] += self.turned[i]
