"""Notices a filter whose innovations are far outside their bounds, by Page's test.

The excess gains each sample's NIS less 4 for each channel, and never falls below zero. For a
consistent filter, the mean of exp(0.49 gain) is at most 1. So the excess passes 100 with a chance
below exp(-49), or 1e-21, for each sample.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ironbird.graphs.contract.kernel_types import Frame
from ironbird.graphs.contract.ports import Data
from ironbird.graphs.contract.remarks import remarks

from .process import Process

_ALLOWED, _ALARM = 4.0, 100.0
_MOST_FOR_ONE = 5.0  # of a screened sample: outliers are expected there, but not 20 in a row


class Health(Process, abstract=True):
    excess, alarm_time = Data(), Data(math.inf)
    sensor_excess, lockout_times = Data(), Data()

    def _set_health(self) -> None:
        self.sensor_excess = np.zeros(len(self._sensors))
        self.lockout_times = np.full(len(self._sensors), math.inf)

    def watch(self, nis: float) -> None:
        excess = self.excess + (nis - _ALLOWED * self.row_count)
        self.excess = excess if excess > 0 else 0.0
        if excess > _ALARM:
            self.alarm_time = min(self.alarm_time, self.t)

    def watch_sensor(self, sensor: int, nis: float, is_rejected: bool) -> None:
        gain = min(nis - _ALLOWED * self.row_count, _MOST_FOR_ONE)
        self.sensor_excess[sensor] = max(self.sensor_excess[sensor] + gain, 0.0)
        if is_rejected and self.sensor_excess[sensor] > _ALARM:
            self.lockout_times[sensor] = min(self.lockout_times[sensor], self.t)

    def _remarks(self, frame: Frame) -> Iterator[str]:
        advice = "Check R, Q, P0 and the model, and list in `angles` each channel that wraps."
        if math.isfinite(time := float(frame.alarm_time)):
            yield (
                f"its innovations are far outside their bounds, first at t = {time:.6g} s, "
                f"so sigma may understate its error. {advice}"
            )
        for name, time in zip(self._sensors, frame.lockout_times, strict=True):
            if math.isfinite(time):
                yield (
                    f"it keeps rejecting '{name}', whose innovations are far outside their bounds, "
                    f"first at t = {time:.6g} s. Either that sensor or the estimate is off. "
                    f"{advice}"
                )


remarks.register(Health, Health._remarks)
