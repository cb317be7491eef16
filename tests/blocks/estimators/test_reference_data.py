"""Published data, read from their files."""

import csv
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ironbird as ib
from ironbird.analysis.signals import smoothing
from ironbird.blocks import SRIF, Expression, FileSource, KalmanFilter
from support import ROOT, shared_data


@pytest.mark.parametrize("kind", [KalmanFilter, SRIF])
def test_nile(kind):
    with shared_data("nile/reference_values.csv").open() as file:
        reference = {row["quantity"]: float(row["value"]) for row in csv.DictReader(file)}
    graph = ib.Graph("nile")
    flow = FileSource(path=shared_data("nile/nile.csv"), columns="volume", period="1 yr")
    graph.wire(graph.add("flow", flow), graph.add("level", kind(H=1, Q=1469.1, R=15099, P0=1e6)))
    graph.record(x="level", P="level.P", loglik="level.loglik", backward="level.backward")
    result = ib.run(graph, compiled=False)
    smoothed = smoothing.SmoothStep(signal="backward").run({"backward": result["backward"]})[""]
    found = {
        "filtered_level_1871": result["x"][0],
        "filtered_variance_1871": result["P"][0],
        "filtered_level_1970": result["x"][-1],
        "filtered_variance_1970": result["P"][-1],
        "smoothed_level_1871": smoothed["x"][0],
        "smoothed_variance_1871": smoothed["P"][0],
        "loglik_without_first_term": result["loglik"][1:].sum(),
    }
    for name, value in found.items():
        assert value.item() == pytest.approx(reference[name], abs=1e-8), name
    assert (smoothed["time"] == result["x"]["time"]).all()


@pytest.mark.parametrize(
    ("name", "row", "digits"),
    [
        ("Longley", ["1", *(f"c[{i}]" for i in range(1, 7))], 10),
        ("Filip", ["1", *(f"c[1]**{power}" for power in range(1, 11))], 6),
    ],
)
def test_nist_regression(name, row, digits, tmp_path):
    lines = shared_data(f"nist/{name}.dat").read_text().splitlines()
    certified = np.array([line.split()[1:] for line in lines if re.match(r" *B\d+ ", line)], float)
    table = [line.split() for line in lines[60:] if line.strip()]
    columns = [f"c{i}" for i in range(len(table[0]))]
    (tmp_path / "data.csv").write_text("\n".join(map(",".join, [columns, *table])))
    graph = ib.Graph(name)
    graph.add("data", FileSource(path=tmp_path / "data.csv", columns=columns, period=1))
    graph.wire("data[0]", graph.add("fit", SRIF(R=1)))
    graph.wire("data", graph.add("row", Expression(expr=row)), "fit.H")
    graph.record(x="fit")
    worst = abs(ib.run(graph, compiled=False)["x"][-1] / certified[:, 0] - 1).max()
    assert worst < 10.0**-digits


def test_the_manual_and_the_compiled_smoother(tmp_path, monkeypatch):
    page = (ROOT / "docs/estimators.md").read_text()
    text = re.search(r"```yaml\n(# track.*?)```", page, re.S)[1]
    (tmp_path / "track.yaml").write_text(text)
    result = ib.run(ib.load(tmp_path / "track.yaml"), compiled=False)
    monkeypatch.setattr(smoothing, "_WORTH_COMPILING", 0)
    assert_allclose(smoothing.smooth(result["backward"]).P, result.analysis["smoothed"].P, 1e-13)
