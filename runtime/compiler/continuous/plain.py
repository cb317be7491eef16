"""The same calls as linking.py makes, for the uncompiled loop."""

from __future__ import annotations

from collections.abc import Callable

from ironbird.runtime.compiler.layout import Frame

from .units import Unit


def link_plainly(unit: Unit, frame: Frame, model: Callable[[], object]) -> None:
    def run_model() -> bool:
        try:
            model()
        except Exception as error:
            if frame.is_strict or type(error).__name__ == "BdbQuit":
                raise
            return False
        return True

    vars(frame).update(run_model=run_model, reach=unit.reach)


def run_solver(frame: Frame) -> int:
    return int(frame.reach(frame))
