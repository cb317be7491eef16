"""What the trapped flux does to the drift rates, ignored and mapped."""

from __future__ import annotations

from ..gpb.runs import RATES, errors, pair, rms, task, verdicts
from ..page import table
from .common import SPARSE, counted

CASES = {"clean": "None", "ignored": "Ignored", "mapped": "Mapped"}
DRAWN = task("montecarlo", "gpb_trapped_flux", SPARSE, study="priors", runs=3)
DIRECT = task("run", "gpb_trapped_flux", SPARSE | {"truth": "direct"})


def text() -> str:
    study, direct, cells = DRAWN.found, DIRECT.found, []
    for case, title in CASES.items():
        names = tuple(f"{case}_{rate}" for rate in RATES)
        drawn = pair(study, "sigma", 2, names), rms(study, names), verdicts(study, names)
        cells.append([title, *drawn, errors(direct, names)])
    head = ["Trapped flux", "Stated sigma", "Actual rms error", "NEES", "Error, direct sum"]
    found, shifts = direct.estimates, []
    for rate in RATES:
        mapped, clean = found[f"mapped_{rate}"], found[f"clean_{rate}"]
        shifts.append(f"{abs(mapped.value - clean.value) / mapped.sigma:.1f}")
    error = found["mapped_scale_factor_error"]
    return f"""### Drift rates

Each year is reduced three times, with the same noise. A pair is geodetic / frame dragging, in
mas/yr. In `{DRAWN.command}`, whose flux ends at degree 21, {counted(study)};
so few show only a gross fault. The last column is one run of `{DIRECT.command}`.
No published figure matches these cases.

{table(head, cells)}

The science filter takes the map as exact. On the direct sum the map errs by {error.value:.2g} % of
the trapped flux's scale factor (it states {error.sigma:.2g} %), which moves the rates by
{" / ".join(shifts)} of their sigmas."""
