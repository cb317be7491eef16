"""The checkpoint format: a version, a checksum, one line of JSON, and the bytes of its arrays."""

from __future__ import annotations

import hashlib
import json
import math
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from ironbird.graphs.basics.errors import ModelError, brief
from ironbird.graphs.basics.text_files import unreadable
from ironbird.graphs.plan import Plan

from .draft import write_whole
from .identity import code_parts, model_parts

FORMAT_VERSION = 1
AFRESH = "Delete it, or name another checkpoint, to start afresh."
_FIRST_LINE = re.compile(rb"ironbird checkpoint (\d{1,9})\n")
_ARRAY = "$array"


class Misfit(Exception):
    """Saved state that a block cannot take."""


def write_checkpoint(path: Path, document: Mapping[str, Any]) -> None:
    data = bytearray()

    def stored(value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            raise ModelError(f"{brief(value)} cannot be saved", "Use numbers, text and lists.")
        start = len(data)
        data.extend(value.astype(value.dtype.newbyteorder("<"), copy=False).tobytes())
        return {_ARRAY: [value.dtype.name, value.shape, start]}

    body = json.dumps(document, default=stored).encode() + b"\n" + data
    head = f"ironbird checkpoint {FORMAT_VERSION}\n{hashlib.sha256(body).hexdigest()}\n"
    write_whole(path, head.encode() + body)


def read_checkpoint(path: Path, kind: str) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            first = _FIRST_LINE.fullmatch(file.readline(64))
            checksum, body = (file.readline(65), file.read()) if first else (b"", b"")
    except OSError as error:
        raise unreadable(path, error) from None
    if not first:
        raise ModelError(f"{path} is not a checkpoint of a {kind}, or is damaged", AFRESH)
    if int(first[1]) != FORMAT_VERSION:
        raise ModelError(
            f"the checkpoint {path} has format version {int(first[1])}; "
            f"this release reads version {FORMAT_VERSION}",
            "Upgrade Ironbird.",
        )
    if checksum != f"{hashlib.sha256(body).hexdigest()}\n".encode():
        raise ModelError(f"the checkpoint {path} is damaged: its checksum is wrong", AFRESH)
    text, _, data = body.partition(b"\n")

    def loaded(mapping: dict[str, Any]) -> Any:
        if _ARRAY not in mapping:
            return mapping
        name, shape, start = mapping[_ARRAY]
        dtype = np.dtype(name).newbyteorder("<")
        return np.frombuffer(data, dtype, math.prod(shape), start).reshape(shape).astype(name)

    with restoring(path):
        document = json.loads(text, object_hook=loaded)
        if document["kind"] != kind:
            raise ModelError(
                f"{path} is a checkpoint of a {document['kind']}, not a {kind}", AFRESH
            )
    return document


@contextmanager
def restoring(path: Path) -> Iterator[None]:
    try:
        yield
    except Misfit as error:
        hint = f"Finish the run with the code that began it. {AFRESH}"
        raise ModelError(f"cannot resume from {path}: {error}", hint) from None
    except (LookupError, ValueError, TypeError, AttributeError, ArithmeticError) as error:
        raise ModelError(f"the checkpoint {path} is damaged: {error!r}", AFRESH) from None


def origin_of(plan: Plan) -> dict[str, Any]:
    """What a checkpoint must know of its model and of the software."""
    versions = {name: metadata.version(name) for name in ("ironbird", "numpy", "scipy")}
    versions["python"] = "{}.{}".format(*sys.version_info)
    return {"model": model_parts(plan), "code": code_parts(plan), "versions": versions}


def check_origin(
    path: Path, plan: Plan, then: Mapping[str, Any], now: Mapping[str, Any]
) -> list[str]:
    """Refuse a changed model, and give a notice where an upgrade may have changed the code.

    An upgrade must not lock a checkpoint, and it alters the hash even of a user's own code.
    """
    changed, code = (
        _differences(then["model"], now["model"]),
        _differences(then["code"], now["code"]),
    )
    if not changed and then["versions"] == now["versions"]:
        classes = {node.subject: node.cls for node in plan.nodes}
        classes |= {f"analysis '{name}'": type(step) for name, step in plan.analysis.items()}
        own = (name for name in code if not classes[name].__module__.startswith("ironbird."))
        changed = [f"the code of {name}" for name in own]
    if changed:
        raise ModelError(
            f"the model has changed since the checkpoint {path} was saved: "
            f"it differs in {_listed(changed)}",
            f"To resume, use the model, params and input files as they were. {AFRESH}",
        )
    if not code:
        return []
    return [
        f"resumed from a checkpoint of Ironbird {then['versions']['ironbird']}, with other code "
        f"for {_listed(code)}; the result may differ from that of an unbroken run"
    ]


def _differences(then: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    return [name for name in {**now, **then} if then.get(name) != now.get(name)]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
