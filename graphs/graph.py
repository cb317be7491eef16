"""Builds in Python whatever a model file can say."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from types import MappingProxyType
from typing import Any, ClassVar

from .basics.errors import ModelError, Place, calling_place
from .basics.safe_write import write_text
from .basics.values import Setting, plain
from .checks.check import check
from .contract.block import Block
from .contract.declaration import plain_settings, settings_of
from .contract.description import SIGNALS, Description, Entry, check_name, parse_wire
from .contract.registry import STEPS
from .contract.step import Step
from .contract.study import Study
from .text.library import block_type
from .text.writer import to_yaml


@dataclass(frozen=True)
class End:
    """One end of a wire: a block, `block.port` or `block["port"]`, or an element `block.x[0]`."""

    _text: str

    def __str__(self) -> str:
        return self._text

    def __getattr__(self, port: str) -> End:
        if port.startswith("_"):
            raise AttributeError(port)
        return self[port.rstrip("_")]

    def __getitem__(self, key: str | int | slice | tuple[int | slice, ...]) -> End:
        if isinstance(key, str):
            return End(f"{self}.{key}")
        return End(f"{self}[{', '.join(map(_index, key if isinstance(key, tuple) else (key,)))}]")

    __iter__ = None


def _index(part: int | slice) -> str:
    if not isinstance(part, slice):
        return str(part)
    bounds = [part.start, part.stop] + ([] if part.step is None else [part.step])
    return ":".join("" if bound is None else str(bound) for bound in bounds)


def _settings(values: Mapping[str, Any], place: Place) -> dict[str, Setting]:
    return {
        key: Setting(str(value) if isinstance(value, End) else plain(value), place)
        for key, value in values.items()
    }


class Graph:
    """A model. With `inputs` and `outputs` it is a subgraph, which another graph can `add`.

    >>> graph = Graph("tone", period="0.1 s", duration="1 min", params={"gain": 2})
    >>> tone = graph.add("tone", Sine(frequency="1 Hz", unit="V"))
    >>> amplifier = graph.add("amplifier", Gain(k="${gain}"))
    >>> graph.wire(tone, amplifier)
    >>> graph.record(volts=amplifier)
    """

    _repr_svg_: ClassVar[Callable[[Graph], str | None]]  # for notebooks; `ironbird` supplies it

    def __init__(
        self,
        name: str = "model",
        *,
        doc: str = "",
        period: str | float | Fraction | None = None,
        duration: str | float | Fraction | None = None,
        seed: int | str | None = None,
        params: Mapping[str, Any] | None = None,
        choices: Mapping[str, Sequence[Any]] | None = None,
        inputs: Sequence[str] = (),
        outputs: Sequence[str] = (),
        solver: Mapping[str, Any] | None = None,
        start: str | None = None,
    ) -> None:
        place = calling_place()
        for word in (name, *inputs, *outputs):
            check_name(word, place)
        self._model = Description(name, place, doc, params=_settings(params or {}, place))
        self._model.choices = _settings(choices or {}, place)
        self._model.inputs = dict.fromkeys(inputs, place)
        self._model.outputs = dict.fromkeys(outputs, place)
        self._set_timing(period=period, duration=duration, seed=seed, solver=solver, start=start)

    def _set_timing(self, **values: Any) -> None:
        given = {key: value for key, value in values.items() if value is not None}
        solver = self._model.timing.get("solver")
        self._model.timing.update(_settings(given, calling_place()))
        self._model.merge_solver(solver)

    @property
    def name(self) -> str:
        return self._model.name

    @property
    def doc(self) -> str:
        return self._model.doc

    @property
    def params(self) -> Mapping[str, Any]:
        """The params as written. `extend` changes them."""
        return MappingProxyType({key: s.value for key, s in self._model.params.items()})

    @property
    def blocks(self) -> Mapping[str, str]:
        """The type name of each block and subgraph."""
        return MappingProxyType(
            {
                name: e.kind.name if isinstance(e.kind, Description) else e.kind.type_name
                for name, e in self._model.blocks.items()
            }
        )

    def add(self, name: str, block: Block | Graph | str, /, doc: str = "", **settings: Any) -> End:
        """Add a block, a subgraph as it now stands, or a type by name, with further settings.

        `inherit=True` hands a subgraph this graph's params of the same names; a list picks some.
        """
        place = calling_place()
        check_name(name, place)
        if name in self._model.blocks:
            first = self._model.blocks[name].place
            raise ModelError(
                f"there is a block '{name}' already, at {first}", "Rename one.", place=place
            )
        self._model.blocks[name] = self._entry(name, block, settings, place, doc)
        return End(name)

    def _entry(
        self,
        name: str,
        block: Block | Graph | str,
        settings: dict[str, Any],
        place: Place,
        doc: str = "",
    ) -> Entry:
        kind: Any
        if isinstance(block, Graph):
            kind = block._model.copy()
        elif isinstance(block, Block):
            kind, settings = type(block), settings_of(block) | settings
        elif isinstance(block, str):
            kind = block_type(block, place)
        else:
            raise ModelError(
                f"block '{name}': {block!r} is not a block, a Graph or a type name",
                "Make one from its class, like Gain(k=2).",
                place=place,
            )
        return self._model.passed_on(
            Entry(kind, _entry_settings(kind, settings, place), place, doc)
        )

    def update(self, name: str, /, **settings: Any) -> None:
        """Change some settings of a block."""
        entry = self._model.entry(name)
        changed = _entry_settings(entry.kind, settings, calling_place())
        changed = self._model.passed_on(replace(entry, settings=changed)).settings
        self._model.blocks[name] = replace(entry, settings=entry.settings | changed)

    def remove(self, name: str) -> None:
        """Drop a block, with its wires and what records it."""
        self._model.remove_block(name)

    def wire(self, *ends: End | str) -> None:
        """Feed each end into the next: `wire(a, b.port, c)` or `wire("a -> b.port -> c")`."""
        self._model.wires.append(parse_wire(" -> ".join(map(str, ends)), calling_place()))

    def unwire(self, *ends: End | str) -> None:
        """Cut a wire, named as it was made."""
        self._model.cut_wire(parse_wire(" -> ".join(map(str, ends)), calling_place()))

    def record(self, /, **signals: End | str | None) -> None:
        """Record signals under the keywords' names. None stops recording one."""
        self._model.record.update(_settings(signals, calling_place()))
        self._model.record = {k: s for k, s in self._model.record.items() if s.value is not None}

    def estimate(
        self,
        name: str,
        value: End | str,
        *,
        sigma: End | str | float | None = None,
        variance: End | str | float | None = None,
        truth: End | str | float | None = None,
        unit: str | None = None,
    ) -> None:
        """Name the last value of a signal as an estimate."""
        place = calling_place()
        parts = {"value": value, "sigma": sigma, "variance": variance, "truth": truth, "unit": unit}
        given = {key: part for key, part in parts.items() if part is not None}
        self._model.estimates[name] = Entry(None, _settings(given, place), place)

    def analyse(self, name: str, step: Step | Block | Graph | str, **settings: Any) -> None:
        """Add a step that works on the recorded signals after the run, or on other steps' findings.

        A block or a subgraph is a step too, with `signals={"input": "record or step.finding"}`.
        """
        place = calling_place()
        if isinstance(step, Step):
            given = _entry_settings(type(step), settings, place)
            entry = Entry(type(step), _settings(settings_of(step), place) | given, place)
        elif isinstance(step, str) and SIGNALS not in settings and (kind := STEPS.find(step)):
            entry = Entry(kind, _entry_settings(kind, settings, place), place)
        else:
            entry = self._entry(name, step, settings, place)
        self._model.analysis[name] = entry

    def study(self, name: str, study: Study) -> None:
        """Declare a study, which is saved with the graph."""
        place = calling_place()
        self._model.studies[name] = Entry(type(study), _settings(settings_of(study), place), place)

    def extend(
        self,
        name: str | None = None,
        *,
        params: Mapping[str, Any] | None = None,
        period: str | float | Fraction | None = None,
        duration: str | float | Fraction | None = None,
        seed: int | str | None = None,
        solver: Mapping[str, Any] | None = None,
        start: str | None = None,
    ) -> Graph:
        """A copy with some values changed, which can be changed further.

        A key of `params` is a param, or the dotted path of a parameter, like "readout.adc.bits".
        """
        graph = graph_of(self._model.copy())
        if name is not None:
            check_name(name, calling_place())
            graph._model.name = name
        for key, setting in _settings(params or {}, calling_place()).items():
            graph._model.set_param(key, setting)
        graph._set_timing(period=period, duration=duration, seed=seed, solver=solver, start=start)
        return graph

    def check(self) -> list[str]:
        """Raise ModelError with every fault of the model, or give its notices.

        Units that clash are among these. Nothing is compiled.
        """
        return check(self._model, to_run=False).notices

    def to_yaml(self) -> str:
        """A model file that holds this graph, first, and its subgraphs. Paths are absolute."""
        return to_yaml(self._model)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file, with paths relative to it."""
        write_text(Path(path), to_yaml(self._model, Path(path).absolute().parent))

    def __repr__(self) -> str:
        return f"<Graph '{self.name}' of {len(self._model.blocks)} blocks>"


def graph_of(model: Description) -> Graph:
    graph = Graph.__new__(Graph)
    graph._model = model
    return graph


def description_of(graph: Graph) -> Description:
    return graph._model


def _entry_settings(kind: Any, settings: dict[str, Any], place: Place) -> dict[str, Setting]:
    is_subgraph = isinstance(kind, Description)
    return _settings(settings if is_subgraph else plain_settings(kind, settings), place)
