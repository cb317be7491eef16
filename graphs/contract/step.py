"""The contract of an analysis step, and the estimates that steps and runs yield."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .declaration import Declared
from .params import Text
from .registry import STEPS

if TYPE_CHECKING:
    import xarray as xr

    from .description import Description


@dataclass(frozen=True)
class Estimate:
    """A value with its standard deviation and the truth, where known, all in `unit`."""

    value: float
    sigma: float | None = None
    truth: float | None = None
    unit: str = ""

    @property
    def error(self) -> float | None:
        """The value less the truth."""
        return None if self.truth is None else self.value - self.truth


class Recorded(Text):
    """The name of a recorded signal, or of another step's finding as `step.finding`."""

    description = "recorded signal"


class Step(Declared, ABC):
    """Work on recorded signals after a run. Defining a subclass registers it, as with blocks."""

    def __init_subclass__(cls, name: str | None = None, abstract: bool = False) -> None:
        super().__init_subclass__(name)
        if not abstract and not cls.__name__.startswith("_"):
            STEPS.add(cls)

    def check(self) -> None:
        """Raise ModelError for settings that cannot work, so that they show before the run."""

    @abstractmethod
    def run(
        self, signals: Mapping[str, xr.DataArray]
    ) -> Mapping[str, Estimate | xr.DataArray | xr.Dataset]:
        """The findings by name. `signals` holds those that the Recorded parameters name.

        The step `fit` stores its finding `slope` as `fit_slope`, and its finding "" as `fit`.
        """


class ModelStep(Step, abstract=True):
    """A step whose findings come from the model itself, and need no sample of the run."""

    def run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Estimate]:
        return {}

    @abstractmethod
    def of_model(self, model: Description) -> Mapping[str, Estimate]:
        """The findings by name, as `run` gives them."""
