import json

import numpy as np
import pytest
import xarray as xr

import ironbird as ib
from support import cli


def test_a_linear_model_has_its_analytic_shares(linear):
    draw = {"offset": "normal(2 mV, 1.5 mV)"}
    study = ib.budget(linear, 100, draw=draw, workers=1)
    level, square = study.sel(estimate="level"), 1 + 4 + 2.25 + 4
    assert level.source.values.tolist() == ["a", "b", "${offset}"]
    assert (abs(level.share - np.array([1, 4, 2.25]) / square) < 3 * level.share_sigma).all()
    assert (level.share_sigma < 0.06).all()
    assert abs(level.bias_share - 4 / square) < 3 * level.bias_share_sigma
    assert abs(level.rms - np.sqrt(square)) < 3 * level.rms_sigma
    assert abs(level.interaction_share) < 1e-12
    assert level.share.sum() + level.unexplained == pytest.approx(1)
    assert study.share.sel(estimate="raw").values == pytest.approx([0, 1, 0], abs=1e-12)
    assert study.attrs["runs_done"] == 100 * (2 + 3)


def test_a_product_is_all_interaction(linear):
    study = ib.budget(linear, 100, draw={"k": "choice(-1, 1)"}, params={"noise": 0}, workers=1)
    level = study.sel(estimate="level")
    assert (abs(level.share) <= 3 * level.share_sigma).all()
    assert abs(level.interaction_share - 1) < 3 * level.interaction_share_sigma
    assert level.interaction_share > 3 * level.interaction_share_sigma


class _Tolerance(ib.Source):
    """Random only in its set-up: one part in `chance` is off by `size`."""

    size: ib.Real = ib.param()
    chance: ib.Real = ib.param(default=1)
    value = ib.Data()

    def setup(self):
        self.value = self.size * self.generator.normal() * (self.generator.random() < self.chance)

    def step(self):
        self.out = self.value


def test_silent_sources_are_cheap_and_rare_ones_are_found():
    part = ib.Graph("part", outputs=["y"])
    part.add("inner", _Tolerance(size=1))
    part.wire("inner -> y")
    graph = ib.Graph(period=1, duration=1)
    graph.add("total", "add")
    graph.add("lone", _Tolerance(size=1))
    sources = {f"off{number}": _Tolerance(size=0) for number in range(5)}
    for name, block in (sources | {"part": part, "rare": _Tolerance(size=9, chance=0.04)}).items():
        graph.wire(graph.add(name, block), "total")
    graph.estimate("sum", "total", truth=0)
    study = ib.budget(graph, 40, workers=1).sel(estimate="sum")
    assert study.source[study.share != 0].values.tolist() == ["part.inner", "rare"]
    assert study.sizes["source"] == 8 and abs(study.interaction_share) < 1e-12
    assert study.attrs["runs_done"] < 40 * 6


def test_the_command_ranks_draws_and_stores(linear, tmp_path):
    linear.save(model := tmp_path / "m.yaml")
    command = ["budget", model, "--runs", 8, "--workers", 1, "--set", "k=10"]
    command += ["--checkpoint", tmp_path / "ck"]
    done = cli(*command, "--plot", tmp_path / "b.svg", "-o", tmp_path / "b.nc")
    assert done.out.index("\nb ") < done.out.index("\na ") < done.out.index("unexplained")
    assert "No effect: a" in done.out and (tmp_path / "b.svg").exists()
    stored = ib.open_study(tmp_path / "b.nc")
    xr.testing.assert_identical(stored, ib.open_study(tmp_path / "ck"))
    sources = json.loads(cli(*command, "--json").out)["estimates"]["level"]["sources"]
    assert list(sources) == ["b", "a"] and sources["b"]["share"] == stored.share[0, 1]
    bars = ib.analysis.plot_budget(stored).axes[0].patches
    assert bars[0].get_width() == 100 * sources["b"]["share"]


def test_a_model_without_noise_is_all_bias():
    graph = ib.Graph(period=1, duration=1)
    graph.estimate("level", graph.add("c", "constant", value=3), truth=1)
    study = ib.budget(graph, 2, workers=1)
    assert (study.rms, study.unexplained, study.sizes["source"]) == (2, 1, 0)
