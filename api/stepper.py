"""`Stepper`."""

from __future__ import annotations

import functools
import numbers
import os
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

from ironbird.graphs.basics.errors import ModelError, brief, suggest
from ironbird.graphs.basics.exact import show_seconds
from ironbird.graphs.basics.safe_write import cannot_write
from ironbird.graphs.basics.values import plain
from ironbird.graphs.contract.params import Param, Time
from ironbird.graphs.contract.ports import Signal
from ironbird.graphs.contract.step import Estimate
from ironbird.graphs.graph import Graph, description_of
from ironbird.graphs.plan import Plan
from ironbird.runtime import retuning, state
from ironbird.runtime.blas import one_blas_thread
from ironbird.runtime.inlets import open_ended_plan
from ironbird.runtime.stepping import SteppedRun
from ironbird.runtime.storage import checkpoint_file
from ironbird.runtime.storage.result import Result

from .running import Target, as_graph


class Stepper:
    """Runs a model piece by piece, fed from Python. Any pieces give the bits of one run.

    >>> stepper = Stepper(graph, period="1 ms", inputs={"u": "V"})
    >>> stepper.step(u=0.5)["y"]  # one sample
    >>> stepper.set_params(gain=3)
    >>> stepper.advance(u=np.ones(1000))["y"]  # a DataArray

    `inputs` gives the model's inputs a unit or a Signal; the others are scalars without unit.
    They are sampled at the model's period, which `period` replaces. The model's duration and
    analysis are not used.
    """

    def __init__(
        self,
        graph: Graph | Target,
        *,
        seed: int | None = None,
        params: Mapping[str, Any] | None = None,
        period: str | float | Fraction | None = None,
        inputs: Mapping[str, Signal | str] | None = None,
        compiled: bool = True,
    ) -> None:
        self._graph = as_graph(graph, params).extend(seed=seed, period=period)
        self._signals = _signals(self._graph, inputs or {})
        self._compiled = compiled
        self._adopt(self._start(self._plan({})), {})

    def _plan(self, changes: Mapping[str, Any]) -> Plan:
        model = description_of(self._graph.extend(params=changes))
        with one_blas_thread():
            return open_ended_plan(model, self._signals)

    def _start(self, plan: Plan) -> SteppedRun:
        return SteppedRun(plan, list(self._signals), self._compiled)

    def _adopt(self, run: SteppedRun, changes: dict[str, Any]) -> None:
        self._run, self._changes = run, changes
        self._model = functools.cache(self._graph.extend(params=changes).to_yaml)

    @property
    def time(self) -> float:
        """In seconds. Every sample before this time has run."""
        return float(self._run.now)

    @property
    def period(self) -> float:
        """The seconds of one sample: the inputs' period, or without inputs the shortest."""
        return float(self._run.period)

    @property
    def outputs(self) -> dict[str, Any]:
        """The latest value of each output and record: a number, or an array of its shape."""
        return self._run.latest()

    @property
    def estimates(self) -> dict[str, Estimate]:
        """The model's estimates as they now stand."""
        return {name: tracker.estimate() for name, tracker in self._run.trackers.items()}

    def step(self, inputs: Mapping[str, Any] | None = None, /, **named: Any) -> dict[str, Any]:
        """Run one sample, and give `outputs`. An input that is left out holds its value."""
        self._run.step({**inputs, **named} if inputs else named)
        return self._run.latest()

    def advance(
        self,
        inputs: Mapping[str, Any] | None = None,
        /,
        *,
        samples: int | None = None,
        time: str | float | Fraction | None = None,
        **named: Any,
    ) -> Result:
        """Run for `samples`, for `time`, or for as long as the input arrays last.

        An input is an array with time first, or one value to hold. The result has the outputs
        and records of this span alone.
        """
        run = self._run
        given = {k: run.inlet(k).one_or_many(v) for k, v in {**(inputs or {}), **named}.items()}
        if samples is not None and time is not None:
            raise ModelError("advance got both samples and time", "Give one of them.")
        if time is not None:
            return run.advance(
                given, run.now + Time.read(plain(time), Param(minimum=0)), self._model
            )
        if samples is None:
            lengths = [len(v) for k, v in given.items() if v.ndim > run.inlets[k].held.ndim]
            if not lengths:
                hint = "Give samples=, time=, or an input array with time first."
                raise ModelError("advance does not know how far to go", hint)
            samples = lengths[0]
        if not isinstance(samples, numbers.Integral) or samples < 0:
            raise ModelError(f"samples is {brief(samples)}", "Give a whole number, at least 0.")
        return run.advance(given, run.after(int(samples)), self._model)

    def set_params(self, params: Mapping[str, Any] | None = None, /, **named: Any) -> None:
        """Change params from the next sample on. State and random streams go on; nothing compiles.

        A change of structure, periods or state sizes raises ModelError, and changes nothing.
        """
        old, changes = self._run, self._changes | plain({**(params or {}), **named})
        progress, plan = old.progress(), self._plan(changes)
        retuning.check_same_form(old.simulation.structure, plan)
        run = self._start(plan)
        with one_blas_thread():
            retuning.carry_over(old.simulation, run.simulation)
        for name, inlet in run.inlets.items():
            inlet.held[...] = old.inlets[name].held
        run.take_up(progress)
        self._adopt(run, changes)

    def checkpoint(self, path: str | os.PathLike[str]) -> None:
        """Save the time, the state, the held inputs, the estimates and the changed params."""
        file, run = Path(path), self._run
        document = {
            "kind": "stepper",
            "origin": checkpoint_file.origin_of(run.plan),
            "params": self._changes,
            "progress": run.progress(),
            "state": state.capture(run.simulation),
        }
        try:
            checkpoint_file.write_checkpoint(file, document)
        except OSError as error:
            raise cannot_write(file, error) from None

    def restore(self, path: str | os.PathLike[str]) -> None:
        """Go to a checkpoint that this stepper, or one made with the same arguments, saved."""
        file = Path(path)
        saved = checkpoint_file.read_checkpoint(file, "stepper")
        with checkpoint_file.restoring(file):
            plan = self._plan(saved["params"])
            origin = checkpoint_file.origin_of(plan)
            plan.notices += checkpoint_file.check_origin(file, plan, saved["origin"], origin)
            run = self._start(plan)
            plan.notices += state.restore(run.simulation, saved["state"])
            run.take_up(saved["progress"])
        self._adopt(run, saved["params"])

    def __repr__(self) -> str:
        return f"<Stepper of '{self._graph.name}' at {show_seconds(self._run.now)}>"


def _signals(graph: Graph, declared: Mapping[str, Signal | str]) -> dict[str, Signal]:
    signals = dict.fromkeys(description_of(graph).inputs, Signal())
    for name, signal in declared.items():
        if name not in signals:
            cause = f"model '{graph.name}' has no input '{name}'"
            raise ModelError(cause, suggest(name, signals, "inputs"))
        if isinstance(signal, str):
            signal = Signal(unit=signal or None)
        if not isinstance(signal, Signal) or signal.dtype not in (float, int, bool, complex):
            hint = "Give a unit, or a Signal(shape, unit, dtype) of float, int, bool or complex."
            raise ModelError(f"{brief(signal)} is no type for input '{name}'", hint)
        signals[name] = signal
    return signals
