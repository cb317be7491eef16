"""Reads a model's `solver:`."""

from __future__ import annotations

from ironbird.graphs.basics.errors import Faults, brief
from ironbird.graphs.basics.values import Setting
from ironbird.graphs.checks.binding import read_settings
from ironbird.graphs.checks.flatten import Scope
from ironbird.graphs.contract.declaration import Declared, params_of
from ironbird.graphs.contract.params import Real, Text, Time, param
from ironbird.graphs.plan import SolverSettings

_USUAL = SolverSettings()


class Solver(Declared):
    """How the continuous blocks are solved."""

    method: Text = param(
        "auto is exact for a linear part, and else moves between the other two.",
        default=_USUAL.method,
        choices=("auto", "explicit", "implicit"),
    )
    rtol: Real = param(
        "The error to aim for, relative to each state.",
        default=_USUAL.rtol,
        minimum=1e-13,
        maximum=0.1,
    )
    atol: Real = param(
        "An error that is allowed on top; by default, the rounding of each state's peak.",
        default=None,
        minimum=0,
    )
    max_step: Time = param("The longest step.", default=None, above=0)


def solver_settings(top: Scope, faults: Faults) -> SolverSettings:
    setting = top.model.timing.get("solver")
    if setting is None or setting.value is None:
        return _USUAL
    if not isinstance(setting.value, dict):
        cause = f"expected a mapping, but got {brief(setting.value)}"
        faults.add(setting.place, "solver", cause, "Write it like {method: auto, rtol: 1e-9}.")
        return _USUAL
    given = {key: Setting(value, setting.place) for key, value in setting.value.items()}
    values = read_settings(Solver, given, top.params, faults, setting.place, "solver")
    for name in ("rtol", "atol"):
        if not isinstance(values.get(name), float | None):
            faults.add(setting.place, "solver", f"{name} takes one number", "Give one value.")
    return SolverSettings(**values) if len(values) == len(params_of(Solver)) else _USUAL
