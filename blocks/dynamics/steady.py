"""What the search for an operating point needs to know of formulas and of sampled dynamics."""

from __future__ import annotations

import numpy as np

from ironbird.blocks.maths.expression import Expression
from ironbird.blocks.maths.slopes import jacobian
from ironbird.graphs.contract.block import context_of
from ironbird.graphs.contract.kernel_types import Matrix
from ironbird.graphs.contract.steady import flowing_state, formula_slopes

from .ode import ODE, equations_of
from .solver import Dynamics


@formula_slopes.register
def _of_expression(block: Expression) -> Matrix | None:
    stated = block.small_signal_model()
    return stated["gain"] if stated else None


@formula_slopes.register
def _of_ode(block: ODE) -> Matrix:
    names, _, trees = equations_of(block)
    values = dict(zip(block.states, block.state, strict=True))
    values |= {name: getattr(block, f"u{number}") for number, name in enumerate(names)}
    slopes, order = (
        jacobian(trees, values, float(context_of(block).period or np.nan)),
        len(block.states),
    )
    shown = np.eye(order, slopes.shape[1])  # on `out`, and each under its own name
    return np.vstack([slopes[:order], shown, shown, slopes[order:]])


@flowing_state.register
def _flowing(block: Dynamics) -> str:
    return "state"
