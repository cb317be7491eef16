"""Builds the programs in c/, and gives them the coefficients and random streams of a model."""

from __future__ import annotations

import ctypes
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from contest import Missing

import ironbird as ib
from ironbird.graphs.checks.check import check
from ironbird.graphs.contract import streams

FLAGS = ("-O3", "-march=native")


def blocks_of(graph: ib.Graph) -> dict[str, list[Any]]:
    """The channels of each block after its set-up, by path."""
    plan = check(graph._model)
    return {node.path: [channel.block for channel in node.channels] for node in plan.nodes}


def build(name: str, **constants: Any) -> Callable[..., int]:
    """`simulate(samples, *output_arrays)` of c/NAME.c, with the constants in its model.h."""
    if not shutil.which("gcc"):
        raise Missing("gcc is not installed")
    constants |= {"EDGES": streams._EDGES, "HEIGHTS": streams._HEIGHTS}
    header = ["#include <stdint.h>", *(_declaration(*item) for item in constants.items())]
    source = Path(__file__).parent / "c" / f"{name}.c"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.h").write_text("\n".join(header) + "\n")
        library = Path(folder, f"{name}.so")
        command = ["gcc", *FLAGS, "-shared", "-fPIC", "-I", folder, source, "-o", library, "-lm"]
        subprocess.run(command, check=True)
        function = ctypes.CDLL(str(library)).simulate
    function.restype = ctypes.c_int64
    return lambda samples, *arrays: function(ctypes.c_int64(samples), *(a.ctypes for a in arrays))


def _declaration(name: str, value: Any) -> str:
    array = np.asarray(value)
    kind = {"f": "double", "i": "int64_t", "u": "uint64_t"}[array.dtype.kind]
    sizes = "".join(f"[{size}]" for size in array.shape)
    return f"static const {kind} {name}{sizes} = {_literal(array)};"


def _literal(array: np.ndarray) -> str:
    if array.ndim:
        return "{" + ", ".join(map(_literal, array)) + "}"
    return repr(array.item()) + ("u" if array.dtype.kind == "u" else "")
