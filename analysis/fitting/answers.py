"""The values that a search found: as a Dataset, as a line of --set, and as a model file."""

from __future__ import annotations

import json
import os
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import yaml

from ironbird.analysis.studies.design import set_arguments
from ironbird.graphs.basics.errors import ModelError, display_path
from ironbird.graphs.basics.safe_write import write_text
from ironbird.graphs.contract.description import Description
from ironbird.graphs.contract.kernel_types import Vector
from ironbird.graphs.text.library import FORMAT_VERSION, ModelFile
from ironbird.graphs.text.writer import path_keys, to_yaml

from .variables import Variables

if TYPE_CHECKING:
    import xarray as xr

_SIDES = {-1: "lower", 0: "", 1: "upper"}


def values_dataset(
    variables: Variables,
    x: Vector,
    at_bound: Vector,
    is_converged: bool,
    given: Sequence[Mapping[str, Any]],
) -> xr.Dataset:
    """`given` holds, for each recording, the params that were set and not varied."""
    import xarray as xr

    cases = [{**fixed, **variables.params(x, case)} for case, fixed in enumerate(given)]
    data = {
        "value": ("param", x),
        "start": ("param", variables.column("start")),
        "at_bound": ("param", np.array([_SIDES[int(side)] for side in at_bound], str)),
    }
    coords = {
        "param": [variable.name for variable in variables],
        "unit": ("param", [str(variable.unit or "") for variable in variables]),
    }
    lines = "\n".join(map(set_arguments, cases))
    attrs = {"converged": int(is_converged), "set": lines, "params": json.dumps(cases)}
    return xr.Dataset(data, coords, attrs)


def bound_notices(variables: Variables, x: Vector, at_bound: Vector) -> list[str]:
    return [
        f"'{variable.name}' is at its {_SIDES[int(side)]} bound, {variable.shown(value)}"
        for variable, value, side in zip(variables, x, at_bound, strict=True)
        if side
    ]


def check_saving(path: Path, origin: ModelFile | None) -> None:
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise ModelError(f"a model is saved as YAML, not as '{path.name}'", "End it in .yaml.")
    if origin and origin.is_made_of(path):
        cause = f"{display_path(path)} holds the model that the saved one extends"
        raise ModelError(cause, "Choose another name.")


def save_model(found: xr.Dataset, model: Description, origin: ModelFile | None, path: Path) -> None:
    """A model that extends the first. Without a file of origin, the first is written out too."""
    folder = path.absolute().parent
    cases, models = json.loads(found.attrs["params"]), {}
    for number, params in enumerate(cases):
        for name in params.keys() & path_keys(model):
            params[name] = _relative(params[name], folder)
        name = f"{model.name}_{'fitted' if found.attrs['study'] == 'fit' else 'optimised'}"
        name += f"_{number}" * (len(cases) > 1)
        models[name] = {"extends": model.name, "params": params}
    if origin is None:
        head = to_yaml(model, folder)
    else:
        included = {} if origin.package else {"include": _relative(origin.path, folder)}
        head = yaml.safe_dump({"version": FORMAT_VERSION} | included, sort_keys=False) + "models:\n"
    body = yaml.safe_dump(models, sort_keys=False, allow_unicode=True, width=100)
    write_text(path, head + textwrap.indent(body, "  "))


def _relative(file: str | Path, folder: Path) -> str:
    whole = Path(file).absolute()
    is_near = whole.anchor == folder.anchor
    return Path(os.path.relpath(whole, os.path.realpath(folder)) if is_near else whole).as_posix()
