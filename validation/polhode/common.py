"""What the parts of the section share."""

from __future__ import annotations

from collections.abc import Mapping

import xarray as xr

import ironbird as ib

from ..gpb.runs import Task, verdicts, with_error
from ..page import table

DAY, HOUR = 86400, 3600
SPARSE = {"lost": 0.9, "gap_length": "1200s"}


def with_sigma(estimate: ib.Estimate) -> str:
    assert estimate.sigma
    return with_error(estimate.value, estimate.sigma)


def from_truth(estimate: ib.Estimate) -> str:
    assert estimate.error is not None and estimate.sigma
    return f"{abs(estimate.error) / estimate.sigma:.1f} sigma from the truth"


def counted(study: xr.Dataset) -> str:
    return (
        f"{int((study['status'] == 'complete').sum())} of {study.sizes['run']} runs gave a result"
    )


def consistency(source: Task, names: Mapping[str, str]) -> str:
    """A study's estimates, each under its title."""
    study, rows = source.found, []
    for name, title in names.items():
        one = study.sel(estimate=name)
        sizes = [f"{one[key].item():.2g} {one['unit'].item()}".strip() for key in ("sigma", "rms")]
        rows.append([title, *sizes, verdicts(study, (name,))])
    head = ("Estimate", "Mean stated sigma", "Actual rms error", "NEES")
    return f"In `{source.command}`, {counted(study)}:\n\n{table(head, rows)}"
