"""What a fit or an optimisation found, as tables for a terminal or a page, and as plain data."""

from __future__ import annotations

import json
import math
from typing import TYPE_CHECKING, Any, NamedTuple

from ironbird.graphs.basics.exact import digits_for

if TYPE_CHECKING:
    import xarray as xr

_MOST_CORRELATIONS = 12


class Table(NamedTuple):
    head: list[str]
    rows: list[list[str]]
    numbers: list[int]  # the columns that align to the right


def _number(value: Any, digits: int = 6) -> str:
    return "-" if math.isnan(value) else f"{float(value):z.{digits}g}"


def tables(found: xr.Dataset) -> list[Table]:
    params = [found.sel(param=name) for name in found["param"].values]
    listed = [_values(params, found.attrs.get("confidence"))]
    if "correlation" in found and 1 < len(params) <= _MOST_CORRELATIONS:
        names = found["param"].values.tolist()
        cells = [
            [f"{r:z.3f}".replace("nan", "-") for r in row] for row in found["correlation"].values
        ]
        rows = [[name, *row] for name, row in zip(names, cells, strict=True)]
        listed.append(Table(["correlation", *names], rows, [*range(1, len(names) + 1)]))
    if "rms" in found:
        columns = (found[key].values for key in ("series", "count", "rms", "series_unit"))
        rows = [
            [str(a), str(b), _number(c, 4), str(d)] for a, b, c, d in zip(*columns, strict=True)
        ]
        listed.append(Table(["residual", "samples", "rms", "unit"], rows, [1, 2]))
    if "result" in found:
        columns = (found[key].values for key in ("figure", "before", "result", "figure_unit"))
        rows = [
            [str(a), _number(b), _number(c), str(d)] for a, b, c, d in zip(*columns, strict=True)
        ]
        listed.append(Table(["figure", "at the start", "now", "unit"], rows, [1, 2]))
    return listed


def _values(params: list[xr.Dataset], confidence: float | None) -> Table:
    head = ["param", "start", "value"]
    head += ["sigma", f"{100 * confidence:g} % interval"] if confidence else []
    rows = []
    for one in params:
        sigma = float(one["sigma"]) if confidence else math.nan
        digits = digits_for(float(one["value"]), sigma if math.isfinite(sigma) else None, least=6)
        row = [one["param"].item(), _number(one["start"]), _number(one["value"], digits)]
        if confidence:
            ends = " to ".join(_number(one[end], digits) for end in ("low", "high"))
            row += [_number(sigma, 3), ends]
        remark = f"at its {one['at_bound'].item()} bound" if one["at_bound"].item() else ""
        remark = remark if one.get("determined", True) else "not determined"
        rows.append([*row, one["unit"].item(), remark])
    return Table([*head, "unit", ""], rows, [1, 2, 3] if confidence else [1, 2])


def summary(found: xr.Dataset) -> dict[str, Any]:
    """All but the samples and the trials."""
    skipped = ("model", "params", "format", "format_version")
    document = {key: value for key, value in found.attrs.items() if key not in skipped}
    document |= {
        "notices": json.loads(found.attrs["notices"]),
        "output": found.encoding.get("source"),
    }
    document |= {
        key: bool(document[key]) for key in ("converged", "feasible", "white") if key in document
    }
    for dimension, key in (("param", "params"), ("series", "series"), ("figure", "figures")):
        own = {
            str(name).removeprefix(f"{dimension}_"): variable.values.tolist()
            for name, variable in found.variables.items()
            if variable.dims[:1] == (dimension,) and name != dimension
        }
        if dimension in found.coords:
            names = enumerate(found[dimension].values.tolist())
            document[key] = {name: {k: v[j] for k, v in own.items()} for j, name in names}
    return document
