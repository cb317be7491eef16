"""What a block in plain Python keeps in ordinary objects, for checkpoints and steppers.

Arrays, containers of numbers and text, and random generators are saved as JSON, so that loading
runs no code. Any other object, such as a driver, is whatever `setup` makes of it again.
"""

from __future__ import annotations

import base64
import json
import random
from collections import deque
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ironbird.graphs.contract.block import Block, context_of
from ironbird.runtime.compiler.python_blocks import objects_of

_CONTAINERS: dict[str, Any] = {kind.__name__: kind for kind in (list, tuple, set, deque)}
_ENGINES = ("_context", "_settings", "_units", "_notices")
_DEPTH = 8


class PythonObjects:
    def __init__(self, live: Block) -> None:
        self._live = live
        self._at_start = self._encoded()

    def _values(self) -> dict[str, Any]:
        values = {k: v for k, v in objects_of(self._live).items() if k not in _ENGINES}
        generator = context_of(self._live).generator
        return values | ({"generator": generator} if generator else {})

    def _encoded(self) -> dict[str, str]:
        return {name: json.dumps(_encode(v, set(), _DEPTH)) for name, v in self._values().items()}

    def changes(self) -> NDArray[np.uint8]:
        """What differs from the start of the run, as the bytes of a text."""
        changed = {k: text for k, text in self._encoded().items() if text != self._at_start.get(k)}
        is_whole = {name: '["object"' not in text for name, text in changed.items()}
        saved = {name: text if is_whole[name] else None for name, text in changed.items()}
        return np.frombuffer(json.dumps(saved).encode(), np.uint8)

    def restore(self, changes: NDArray[np.uint8]) -> list[str]:
        """Gives the names of the objects that had changed, and could not be saved."""
        saved = json.loads(changes.tobytes())
        for name, text in saved.items():
            if text is not None:
                value = _decode(json.loads(text))
                if not _refill(getattr(self._live, name, None), value):
                    vars(self._live)[name] = value
        return [name for name, text in saved.items() if text is None]

    def take_over(self, old: PythonObjects, is_changed: bool) -> list[str]:
        """From before a stepper changed a parameter. Gives the names of what is lost."""
        if is_changed:  # what `setup` derives is new, and what the kernels have changed goes on
            return self.restore(old.changes())
        vars(self._live).update(objects_of(old._live))
        self._at_start = old._at_start
        return []


def _encode(value: Any, seen: set[int], depth: int) -> Any:
    """An "object" is described only so far as to tell that it has changed."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufc":
        data = base64.b64encode(value.tobytes()).decode()
        return [
            "array" if isinstance(value, np.ndarray) else "number",
            value.dtype.str,
            value.shape,
            data,
        ]
    if value is None or type(value) in (bool, int, float, str):
        return value
    if type(value) is complex:
        return ["complex", value.real, value.imag]
    if not depth or id(value) in seen or isinstance(value, type | ModuleType):
        return ["object"]

    def inner(items: Any) -> list[Any]:
        return [_encode(item, seen, depth - 1) for item in list(items)]

    if isinstance(value, np.random.Generator):
        return ["generator", *inner([value.bit_generator.state])]
    if type(value) is random.Random:
        return ["random", *inner([value.getstate()])]
    if type(value) is dict:
        return ["dict", inner(value), inner(value.values())]
    if type(value) in _CONTAINERS.values():
        return [type(value).__name__, inner(value), getattr(value, "maxlen", None)]
    seen.add(id(value))
    parts = getattr(value, "__dict__", {}).values()
    items = (
        value.items()
        if isinstance(value, dict)
        else value
        if isinstance(value, list | deque | bytearray)
        else ()
    )
    return ["object", inner(parts), inner(items)]


def _decode(encoded: Any) -> Any:
    match encoded:
        case ["array" | "number" as kind, dtype, shape, data]:
            array = np.frombuffer(base64.b64decode(data), dtype).reshape(shape).copy()
            return array if kind == "array" else array[()]
        case ["complex", real, imaginary]:
            return complex(real, imaginary)
        case ["generator", state]:
            kinds = {kind.__name__: kind for kind in np.random.BitGenerator.__subclasses__()}
            bits = kinds[(state := _decode(state))["bit_generator"]](0)
            bits.state = state
            return np.random.Generator(bits)
        case ["random", state]:
            generator = random.Random(0)
            generator.setstate(_decode(state))
            return generator
        case ["dict", keys, values]:
            return dict(zip(map(_decode, keys), map(_decode, values), strict=True))
        case ["deque", items, longest]:
            return deque(map(_decode, items), longest)
        case [kind, items, _]:
            return _CONTAINERS[kind](map(_decode, items))
    return encoded


def _refill(target: Any, value: Any) -> bool:
    """In place where that can be done, since other objects may hold the target too."""
    if type(target) is not type(value):
        return False
    if isinstance(value, np.random.Generator):
        target.bit_generator.state = value.bit_generator.state
    elif isinstance(value, random.Random):
        target.setstate(value.getstate())
    elif (
        isinstance(value, np.ndarray)
        and (target.shape, target.dtype) == (value.shape, value.dtype)
        and target.flags.writeable
    ):
        target[...] = value
    elif isinstance(value, list | deque | dict | set):
        target.clear()
        (target.extend if isinstance(value, list | deque) else target.update)(value)
    else:
        return False
    return True
