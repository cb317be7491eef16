"""Ironbird: a block-diagram dataflow simulator for precision instruments.

The public names are those listed here and in `ironbird.blocks`, `ironbird.analysis` and
`ironbird.testing`. Everything else is private.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from ironbird.graphs.block import Block, Source
from ironbird.graphs.errors import ModelError
from ironbird.graphs.graph import End, Graph
from ironbird.graphs.params import (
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
from ironbird.graphs.ports import Data, Event, Input, Output, Random, Signal, State, computes
from ironbird.graphs.step import Estimate, Recorded, Step
from ironbird.graphs.streams import normal, uniform
from ironbird.runtime.files import open_result
from ironbird.runtime.result import Interrupted, Result, RunError

from . import _notebook
from ._running import load, run
from ._stepper import Stepper
from ._studies import budget, montecarlo, open_study, sweep

if TYPE_CHECKING:
    from ironbird import analysis as analysis
    from ironbird import blocks as blocks
    from ironbird import testing as testing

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
    "Graph",
    "Input",
    "Integer",
    "Interrupted",
    "ModelError",
    "Names",
    "Output",
    "Random",
    "Real",
    "Recorded",
    "Result",
    "RunError",
    "Signal",
    "Source",
    "State",
    "Step",
    "Stepper",
    "Text",
    "Time",
    "UnitName",
    "budget",
    "computes",
    "load",
    "montecarlo",
    "normal",
    "open_result",
    "open_study",
    "param",
    "run",
    "sweep",
    "uniform",
]

_notebook.install()


def __getattr__(name: str) -> Any:
    if name in ("analysis", "blocks", "testing"):
        return importlib.import_module(f"ironbird.{name}")
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("ironbird")
    raise AttributeError(f"module 'ironbird' has no attribute '{name}'")
