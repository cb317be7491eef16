"""The terms of a noise model, and the choice of those that a measured spectrum supports."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ironbird.analysis.signals.series import Floats, chi_square_range

_PRICE = 10.0  # of a parameter, in deviance: a little over three sigma
_RARE_PRICE = 5.0  # so that a common term wins where the data cannot tell
_RARE = ("differenced_white", "differenced_flicker", "flicker_walk", "random_run")
_MODEL_ERROR = 0.02  # of the power in a band; a finer ripple earns no term
_MOST_TERMS = 7

# Noise that is summed or differenced: its exponent of 1/f, and how often it is summed.
SUMMED = {
    "white": (0, 0),
    "flicker": (1, 0),
    "random_walk": (0, 1),
    "differenced_white": (0, -1),
    "differenced_flicker": (1, -1),
    "flicker_walk": (1, 1),
    "random_run": (0, 2),
}


@dataclass(frozen=True)
class Term:
    """Time is in samples here. `shape` is ln(tau) for gauss_markov, and alpha for power_law."""

    kind: str
    shape: float = 0
    level: float = 1

    @property
    def has_shape(self) -> bool:
        return self.kind not in SUMMED

    def psd(self, f: Floats) -> Floats:
        """One-sided, at a level of 1, exactly as the term's blocks make it."""
        difference = (2 * np.sin(np.pi * f)) ** 2
        if self.kind == "gauss_markov":
            gap = -math.expm1(-math.exp(-self.shape))
            return 2 * gap * (2 - gap) / (gap**2 + (1 - gap) * difference)
        alpha, sums = SUMMED.get(self.kind, (self.shape, 0))
        return f**-alpha * difference**-sums


class Selection:
    """Whittle's likelihood on band means, each a chi-square variable with `dof` degrees.

    `points` has a row of frequencies for each band, over which a term is averaged.
    """

    def __init__(self, points: Floats, measured: Floats, dof: Floats, count: int) -> None:
        self.points, self.measured, self.dof = points, measured, dof
        self.weights = 1 / (2 / dof + _MODEL_ERROR**2)
        longest = math.log(max(count / 20, 2))
        self.ranges = {"gauss_markov": (math.log(0.3), longest), "power_law": (0.1, 1.9)}
        self.candidates = [Term(kind) for kind in SUMMED]
        for kind, step in (("gauss_markov", 0.8), ("power_law", 0.4)):
            low, high = self.ranges[kind]
            self.candidates += [Term(kind, x) for x in np.arange(low + step / 4, high, step)]

    def in_bands(self, term: Term) -> Floats:
        return term.psd(self.points).mean(axis=1)

    def model(self, terms: list[Term]) -> Floats:
        return np.sum([term.level * self.in_bands(term) for term in terms], axis=0)

    def deviances(self, model: Floats) -> Floats:
        ratio = self.measured / model
        return 2 * self.weights * (ratio - 1 - np.log(ratio))

    def follows(self, terms: list[Term]) -> bool:
        """Whether their sum is within the scatter of every band, and of all together."""
        deviances = self.deviances(self.model(terms))
        mean = chi_square_range(len(deviances), 1e-4)[1]
        return bool(deviances.mean() < mean and deviances.max() < 25)

    def fit(self, terms: list[Term]) -> tuple[float, list[Term]]:
        """The deviance with the price of the parameters, and the terms at their best levels."""
        from scipy.optimize import nnls

        columns = np.column_stack([self.in_bands(term) for term in terms])
        model, root = self.measured, np.sqrt(self.weights)
        for _ in range(30):
            scaled = columns * (root / model)[:, None]
            norms = np.linalg.norm(scaled, axis=0)
            levels = nnls(scaled / norms, root * self.measured / model, maxiter=500)[0] / norms
            before, model = model, columns @ levels
            if np.abs(model / before - 1).max() < 1e-3:
                break
        kept = [replace(t, level=x) for t, x in zip(terms, levels.tolist(), strict=True) if x > 0]
        price = sum(_PRICE * (1 + t.has_shape) + _RARE_PRICE * (t.kind in _RARE) for t in kept)
        return float(self.deviances(model).sum()) + price, kept

    def refine(self, terms: list[Term]) -> tuple[float, list[Term]]:
        """As `fit`, with the shapes free too."""
        from scipy.optimize import minimize

        free = [i for i, term in enumerate(terms) if term.has_shape]

        def shaped(shapes: Any) -> list[Term]:
            new = dict(zip(free, map(float, shapes), strict=True))
            return [replace(term, shape=new.get(i, 0)) for i, term in enumerate(terms)]

        if not free:
            return self.fit(terms)
        best = minimize(
            lambda shapes: self.fit(shaped(shapes))[0],
            [terms[i].shape for i in free],
            method="Nelder-Mead",
            bounds=[self.ranges[terms[i].kind] for i in free],
            options={"xatol": 0.01, "fatol": 0.05, "initial_simplex": self._simplex(terms, free)},
        )
        return self.fit(shaped(best.x))

    def _simplex(self, terms: list[Term], free: list[int]) -> Floats:
        start = np.array([terms[i].shape for i in free])
        middles = np.array([np.mean(self.ranges[terms[i].kind]) for i in free])
        return np.vstack([start, start + np.diag(np.where(start < middles, 0.2, -0.2))])

    def choose(self) -> list[Term]:
        """Adds, drops or swaps one term at a time for as long as that lowers the score."""
        starts = [[Term(kind) for kind in ("white", "flicker", "random_walk")], []]
        return min((self._descend(terms) for terms in starts), key=lambda found: found[0])[1]

    def _descend(self, terms: list[Term]) -> tuple[float, list[Term]]:
        score, terms = self.fit(terms) if terms else (math.inf, terms)
        while True:
            fewer = [terms[:i] + terms[i + 1 :] for i in range(len(terms))]
            bases = fewer + ([terms] if len(terms) < _MOST_TERMS else [])
            trials = [rest for rest in fewer if rest] + [
                [*rest, new]
                for rest in bases
                for new in self.candidates
                if new.kind == "gauss_markov" or all(new.kind != old.kind for old in rest)
            ]
            ranked = sorted(map(self.fit, trials), key=lambda found: found[0])
            best = min((self.refine(found[1]) for found in ranked[:3]), key=lambda found: found[0])
            if best[0] > score - 0.5:
                return score, terms
            score, terms = best

    def sigmas(self, terms: list[Term]) -> list[tuple[float, float]]:
        """Of each level, and of each shape.

        A term that few bands show scatters in proportion to its true level, which may lie well
        above the fitted one. So the sigma of a level is taken at two sigma above the fit.
        """
        found = self._sigmas_at(terms)
        for i, (term, (of_level, of_shape)) in enumerate(zip(terms, found, strict=True)):
            raised = replace(term, level=term.level + 2 * of_level)
            found[i] = self._sigmas_at([*terms[:i], raised, *terms[i + 1 :]])[i][0], of_shape
        return found

    def _sigmas_at(self, terms: list[Term]) -> list[tuple[float, float]]:
        columns = []
        for term in terms:
            here, moved = self.in_bands(term), self.in_bands(replace(term, shape=term.shape + 1e-5))
            columns += [here, term.level * (moved - here) / 1e-5]
        slopes = np.array(columns) / self.model(terms)
        norms = np.linalg.norm(slopes, axis=1, keepdims=True)
        slopes = slopes / (norms := np.where(norms > 0, norms, 1))
        gain = np.linalg.pinv((slopes * self.weights) @ slopes.T) @ (slopes * self.weights) / norms
        return [(level, shape) for level, shape in np.sqrt(gain**2 @ (2 / self.dof)).reshape(-1, 2)]
