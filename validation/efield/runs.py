"""Sets of runs, their verdicts, and the panels that show them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

import ironbird as ib

NEES_RULE = (
    "The NEES of an honest attitude is 3. Its verdict is at 99 %, and counts each run as one sample"
    " of three axes. A run is flagged if its NIS is beyond the 99.99 % bounds, at which the model"
    " gives a notice."
)


@dataclass(frozen=True)
class Runs:
    study: xr.Dataset
    command: str

    def __getitem__(self, name: str) -> Any:
        return self.study["value"].sel(estimate=name).to_pandas()

    def typical(self, name: str) -> str:
        """The median, and the largest in brackets."""
        return f"{self[name].median():.3g} ({self[name].max():.3g})"

    def nees(self, name: str) -> str:
        values = self[name].dropna()
        low, high = stats.chi2.ppf([0.005, 0.995], 3 * len(values)) / len(values)
        found = values.mean()
        word = "conservative" if found < low else "overconfident" if found > high else "consistent"
        return f"{found:.3g}, {word}"

    def verdict(self, name: str) -> str:
        """Of an estimate that has a truth and a sigma."""
        return str(self.study["verdict"].sel(estimate=name).item())

    def figure(self, variable: str, name: str) -> float:
        return float(self.study[variable].sel(estimate=name))

    def flagged(self) -> str:
        """A run that failed counts too."""
        nis = self.study.sel(estimate="consistency_mean")
        is_quiet = abs(nis["error"] / nis["run_sigma"]) <= stats.norm.isf(5e-5)
        return f"{int((~is_quiet).sum())} of {is_quiet.size}"


def repeat(model: str, runs: int, **params: Any) -> Runs:
    study = ib.montecarlo(model, runs, params=params, workers=1)
    shown = {k: str(v).lower() if isinstance(v, bool) else v for k, v in params.items()}
    sets = "".join(f" --set {name}={value}" for name, value in shown.items())
    return Runs(study, f"ironbird montecarlo {model} --runs {runs}{sets}")


def mean(values: Any, unit: str = "") -> str:
    error = values.std() / len(values) ** 0.5
    places = int(np.clip(1 - np.floor(np.log10(max(error, 1e-9))), 0, 5))
    return f"{values.mean():.{places}f} ± {max(error, 1e-5):.{places}f}{unit}"


def panels(rows: int, columns: int, **more: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(10, 0.4 + 2.9 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **more).ravel()


def label(panel: Any, title: str, x: str, y: str, headroom: float = 0) -> None:
    panel.set_title(title, loc="left", fontsize=10)
    panel.set(xlabel=x, ylabel=y)
    panel.grid(alpha=0.3)
    low, high = panel.get_ylim()
    if headroom:
        panel.set_ylim(low, high + headroom * (high - low))
    if panel.get_legend_handles_labels()[0]:
        panel.legend(fontsize=8, ncols=4, loc="upper center")
