"""White noise, flicker and a random walk: the terms that are read off whatever the model holds."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .record import Bands
from .terms import Selection, Term

COMMON = ("white", "flicker", "random_walk")
_FEWEST_BANDS = 12


class Reading(NamedTuple):
    """The three terms, the sigma of each level, and the highest frequency that they rest on."""

    terms: list[Term]
    sigmas: list[float]
    reach: float
    fits: bool


def read_off(bands: Bands, length: int, chosen: list[Term]) -> Reading:
    """`chosen` are the model's terms, if it has any. Those among the three stay as they are.

    The others are fitted beside the model's own, but for any that stand in for one of the three.
    Where that sum fails, as on the slope of an anti-alias filter, the top octaves are left out.
    """
    own = {term.kind: term for term in chosen if term.kind in COMMON}
    stand_ins = ("power_law",) if "white" in own else ("power_law", "gauss_markov")
    others = [term for term in chosen if term.kind not in (*COMMON, *stand_ins)]
    wanted = [*map(Term, COMMON), *others]
    f = bands.points.mean(axis=1)

    def below(top: float) -> tuple[Selection, list[Term]]:
        selection = Selection(*(x[f <= top] for x in bands), length)  # type: ignore[call-arg]
        levels = {(t.kind, t.shape): t.level for t in selection.fit(wanted)[1]}
        return selection, [replace(t, level=levels.get((t.kind, t.shape), 0)) for t in wanted]

    selection, terms = below(reach := float(f.max()))
    fits = selection.follows(terms)
    # A model whose terms are all in the sum has already been judged on the whole band.
    if not fits and (not chosen or len(own) + len(others) < len(chosen)):
        top = reach
        while not fits and np.sum(f <= (top := top / 2)) >= _FEWEST_BANDS:
            fits = Selection.follows(*below(top))
        if fits:  # what the test has just failed to see still pulls on the fit
            reach = top / 2 if np.sum(f <= top / 2) >= _FEWEST_BANDS else top
            selection, terms = below(reach)
    misfit = 1 if fits else max(1, math.sqrt(selection.deviances(selection.model(terms)).mean()))
    sigmas = [misfit * sigma for sigma, _ in selection.sigmas(terms)[: len(COMMON)]]
    return Reading([own.get(t.kind, t) for t in terms[: len(COMMON)]], sigmas, reach, fits)
