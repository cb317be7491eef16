"""The linear models and noise of built-in blocks that have no hooks of their own."""

from __future__ import annotations

import numpy as np

from ironbird.blocks.dynamics.ode import ODE, equations_of
from ironbird.blocks.fields.magnetometer import Magnetometer
from ironbird.blocks.filters.realisation import Matrices, discretise
from ironbird.blocks.maths.slopes import jacobian
from ironbird.graphs.contract.block import Block, SmallSignal, Spectra


def small_signal_model(block: Block) -> SmallSignal:
    if type(block) is Magnetometer:
        return {"gain": block.mixing}
    return _linearised(block) if type(block) is ODE else None


def noise_spectra(block: Block) -> Spectra:
    if type(block) is not Magnetometer:
        return None
    variances = {"white": block.white**2, "quantisation": block.quantum**2 / 12}
    return {name: 2 * block.dt * variance[None] for name, variance in variances.items()}


def _linearised(ode: ODE) -> SmallSignal:
    """About x0, and sampled exactly for inputs that hold."""
    order = len(ode.states)
    names, outputs, trees = equations_of(ode)
    inputs = {name: getattr(ode, f"u{number}") for number, name in enumerate(names)}
    anywhere, slopes = (
        jacobian(trees, dict(zip(ode.states, x, strict=True)) | inputs, ode.dt)
        for x in (np.full(order, np.nan), ode.state)
    )
    (A, B), (C, D) = (np.hsplit(part, [order]) for part in np.vsplit(slopes, [order]))
    if not np.isfinite(A).all():
        return None
    if (np.isnan(anywhere) & ~np.isnan(slopes)).any():
        ode.notice("is linearised about x0")
    is_linear = np.isfinite(B).all(axis=0)
    held = np.where(is_linear, B, 0)
    unread = np.zeros((0, order)), np.zeros((0, B.shape[1]))
    sampled, _ = discretise(Matrices(A, held, *unread), ode.dt, "zoh")
    return {
        "inputs": list(inputs),
        "outputs": ["out", *ode.states, *outputs],
        "change": sampled.A,
        "B": np.where(is_linear, sampled.B, np.nan),
        "C": np.vstack([np.eye(order), np.eye(order), C]),
        "D": np.vstack([np.zeros((2 * order, B.shape[1])), D]),
    }
