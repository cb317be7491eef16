"""The contract of a study that a model file declares."""

from __future__ import annotations

from .declaration import Declared
from .description import Description
from .registry import STUDIES


class Study(Declared):
    """The settings of many runs of one model. Defining a subclass registers it."""

    def __init_subclass__(cls, name: str | None = None, abstract: bool = False) -> None:
        super().__init_subclass__(name)
        if not abstract:
            STUDIES.add(cls)

    def _check(self, model: Description) -> None:
        """Raise ModelError where the settings do not fit the model."""


def check_study(study: Study, model: Description) -> None:
    study._check(model)
