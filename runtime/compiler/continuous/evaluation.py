"""Evaluates the continuous blocks of a plan at any state, in plain Python, for analysis."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ironbird.graphs.contract.kernel_types import Vector
from ironbird.graphs.contract.params import CONTINUOUS
from ironbird.graphs.plan import Node, Plan
from ironbird.runtime.compiler.codegen import generate_evaluation
from ironbird.runtime.compiler.layout import view_of
from ironbird.runtime.compiler.loop import plain_functions
from ironbird.runtime.compiler.memory import RunMemory
from ironbird.runtime.compiler.structure import Structure

from .units import kernel_tasks, states_and_slopes


class ContinuousSystem:
    """dx/dt = slopes(x, t). Switches follow their values, no jump is made, and noise is zero.

    The held inputs are the outputs of the sampled blocks, as their set-up left them: write others
    into `signal(node, port)`. With a simulation's `memory`, all is as that has it, and is changed.
    """

    def __init__(self, plan: Plan, memory: RunMemory | None = None) -> None:
        if memory is None:
            structure = Structure(plan)
            memory = RunMemory(structure, [0] * len(structure.recorders))
            for node in structure.blocks:
                if "enable" in node.taps:
                    memory.block(node, -1).enable = True
        self.memory, structure = memory, memory.structure
        nodes = [node for node in plan.nodes if node.timing is CONTINUOUS]
        self.states, slopes = states_and_slopes(nodes)  # each names its node, channel and attr
        self._state_at = np.array([memory.place(cell) for cell in self.states], int)
        self._slope_at = np.array([memory.place(cell) for cell in slopes], int)
        self._cells = memory.bytes.view(float)
        source = generate_evaluation(structure, kernel_tasks(plan, nodes))
        self._evaluate = plain_functions(structure, source, memory.frame)["evaluate"]

    @property
    def state(self) -> Vector:
        """The first one, until `slopes` is given another."""
        return self._cells[self._state_at]

    def signal(self, node: Node, port: str) -> NDArray[Any]:
        """Any block's output, in place: a held input to set, or what the last `slopes` gave."""
        return view_of(self.memory.block(node, -1 if node.shape else 0), node.ports[port].attr)

    def slopes(self, state: ArrayLike, time: float = 0.0) -> Vector:
        self._cells[self._state_at], self.memory.frame.now = state, time
        with np.errstate(all="ignore"):
            self._evaluate(self.memory.frame)
        return self._cells[self._slope_at]
