"""Ironbird: a block-diagram dataflow simulator for precision instruments.

The public names are those listed here and in `ironbird.blocks`, `ironbird.analysis` and
`ironbird.testing`. Everything else is private.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block, Source
from ironbird.graphs.contract.continuous import (
    Slope,
    Switches,
    derivative,
    floor_of,
    is_above,
    jump,
)
from ironbird.graphs.contract.kernel_types import Frame, Matrix, Vector
from ironbird.graphs.contract.params import (
    Array,
    File,
    Flag,
    Integer,
    Names,
    Real,
    Text,
    Time,
    UnitName,
    param,
)
from ironbird.graphs.contract.ports import (
    Data,
    Event,
    Input,
    Output,
    Random,
    Signal,
    State,
    computes,
)
from ironbird.graphs.contract.step import Estimate, Recorded, Step
from ironbird.graphs.contract.streams import normal, uniform
from ironbird.graphs.graph import End, Graph
from ironbird.runtime.storage.formats import open_result
from ironbird.runtime.storage.result import Interrupted, Result, RunError

from . import notebook
from .fitting import fit, optimize
from .running import load, run
from .stepper import Stepper
from .studies import budget, montecarlo, open_study, sweep

if TYPE_CHECKING:
    from . import analysis as analysis
    from . import blocks as blocks
    from . import testing as testing

    __version__: str

__all__ = [
    "Array",
    "Block",
    "Data",
    "End",
    "Estimate",
    "Event",
    "File",
    "Flag",
    "Frame",
    "Graph",
    "Input",
    "Integer",
    "Interrupted",
    "Matrix",
    "ModelError",
    "Names",
    "Output",
    "Random",
    "Real",
    "Recorded",
    "Result",
    "RunError",
    "Signal",
    "Slope",
    "Source",
    "State",
    "Step",
    "Stepper",
    "Switches",
    "Text",
    "Time",
    "UnitName",
    "Vector",
    "budget",
    "computes",
    "fit",
    "derivative",
    "floor_of",
    "is_above",
    "jump",
    "load",
    "montecarlo",
    "normal",
    "open_result",
    "open_study",
    "optimize",
    "param",
    "run",
    "sweep",
    "uniform",
]

_LOADED_ON_USE = ("analysis", "blocks", "testing")

notebook.install()


def __dir__() -> list[str]:
    return [*__all__, *_LOADED_ON_USE, "__version__"]


def __getattr__(name: str) -> Any:
    if name in _LOADED_ON_USE:
        return importlib.import_module(f"ironbird.{name}")
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("ironbird")
    raise AttributeError(f"module 'ironbird' has no attribute '{name}'")
