"""Hashes of what decides a run's result, so that saved work is never joined to another model.

Comments, docs, declaration order, the model's folder and its studies do not count.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ironbird.graphs.basics.substitution import Params
from ironbird.graphs.basics.text_files import unreadable
from ironbird.graphs.basics.units import Quantity, Unit
from ironbird.graphs.basics.values import plain
from ironbird.graphs.contract.block import context_of
from ironbird.graphs.contract.declaration import Declared, params_of, settings_of
from ironbird.graphs.contract.params import REQUIRED, Continuous, Param
from ironbird.graphs.plan import Node, Plan, Probe, Replay
from ironbird.runtime.compiler.fingerprint import Fingerprints, code_facts


def model_parts(plan: Plan) -> dict[str, str]:
    """What the user decided, under names fit for a message.

    Checkpoints store these, so the names and the way of hashing are part of their format.
    """
    parts: dict[str, Any] = {"the seed": plan.seed, "the duration": plan.duration}
    files: dict[Path, str] = {}
    for node in plan.nodes:
        seed = context_of(node.channels[0].block).seed if node.channels else plan.seed
        parts[node.subject] = [
            node.cls.type_name,
            [_settings(draft, files) for draft in node.drafts],
            node.copies + node.draft_shape,
            node.timing if isinstance(node.timing, Fraction | Continuous) else None,
            sorted([port, [str(tap) for tap in taps]] for port, taps in node.taps.items()),
            None if seed == plan.seed else seed,
        ]
    if plan.starts_steady:
        parts["the start"] = ["steady"]
    if plan.sample_period:
        parts["the solver"] = [plan.sample_period, plan.solver]
    for name, probe in plan.records.items():
        parts[f"record '{name}'"] = probe
    for name, spec in plan.estimates.items():
        parts[f"estimate '{name}'"] = [spec.unit, sorted(spec.parts.items())]
    for name, step in plan.analysis.items():
        parts[f"analysis '{name}'"] = (
            [step.signals, sorted(model_parts(step.plan).items()), _estimates_as_written(step)]
            if isinstance(step, Replay)
            else [step.type_name, _settings(step, files)]
        )
    return {name: _hash(_canonical(part, files)) for name, part in parts.items()}


def _estimates_as_written(step: Replay) -> list[Any]:
    params = Params(step.model.params)
    return [
        [name, key, str(params.fill(setting))]
        for name, entry in sorted(step.model.estimates.items())
        for key, setting in sorted(entry.settings.items())
    ]


def code_parts(plan: Plan) -> dict[str, str]:
    """Each block's kernels and what its set-up gave. These may differ between releases."""
    fingerprints = Fingerprints()
    parts = {node.subject: _block_code(node, fingerprints) for node in plan.nodes}
    for name, step in plan.analysis.items():
        if not isinstance(step, Replay):  # whose kernels are not known before the run has ended
            parts[f"analysis '{name}'"] = _hash(repr(code_facts(type(step).run.__code__)))
    return parts


def _block_code(node: Node, fingerprints: Fingerprints) -> str:
    kernels = sorted((name, fingerprints.of(method)) for name, method in node.methods.items())
    found = hashlib.sha256(repr(kernels).encode())
    for channel in node.channels:
        for name, first in sorted(channel.fields.items()):
            found.update(repr((name, first.value.shape)).encode() + first.value.tobytes())
    return found.hexdigest()[:32]


def _settings(declared: Declared, files: dict[Path, str]) -> list[Any]:
    """Defaults are left out, so that a release may add a parameter."""
    given = ((name, _canonical(value, files)) for name, value in settings_of(declared).items())
    return sorted([name, v] for name, v in given if v != _default(params_of(declared)[name], files))


def _default(param: Param, files: dict[Path, str]) -> Any:
    if param.default is None or param.default is REQUIRED:
        return None
    return _canonical(param.kind.read(plain(param.default), param), files)


def _canonical(value: Any, files: dict[Path, str]) -> Any:
    """Lists and text that are the same on any machine."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, Path):
        if value not in files:
            files[value] = content_hash(value)
        return files[value]
    if isinstance(value, np.ndarray) and value.ndim:
        data = value.astype(value.dtype.newbyteorder("<")).tobytes()
        return [value.dtype.name, list(value.shape), hashlib.sha256(data).hexdigest()]
    if isinstance(value, np.ndarray | np.generic):
        return repr(value.item())
    if isinstance(value, Probe):
        return str(value.tap)
    if isinstance(value, Fraction | Unit | Continuous):
        return str(value)
    if isinstance(value, Quantity):
        return [_canonical(value.magnitude, files), _canonical(value.unit, files)]
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Mapping):  # the order within a setting can matter, as for columns
        value = list(value.items())
    if isinstance(value, set | frozenset):
        value = sorted(value, key=repr)
    if isinstance(value, list | tuple):
        return [_canonical(item, files) for item in value]
    return repr(value)


def content_hash(path: Path) -> str:
    try:
        if path.is_dir():
            return _hash([[inner.name, content_hash(inner)] for inner in sorted(path.iterdir())])
        if not path.is_file():
            return "no file"
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise unreadable(path, error) from None


def _hash(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:32]
