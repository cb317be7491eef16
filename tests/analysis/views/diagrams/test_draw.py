import os
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from matplotlib.image import imread

import ironbird as ib
from ironbird.analysis import draw
from support import cli, fault_of


def texts(svg):
    return [text.text for text in ElementTree.fromstring(svg).findall(".//{*}text")]


@pytest.fixture
def graph():
    stage = ib.Graph("stage", inputs=["u"], outputs=["y", "same"])
    stage.add("scale", "gain", k="2 A/V")
    stage.wire("u[0:2] -> scale -> y -> same")
    rack = ib.Graph("rack", inputs=["u"], outputs=["y"])
    rack.add("inner", stage)
    rack.wire("u -> inner -> y")
    graph = ib.Graph("bench", period="1 ms", doc="Costs $5 & <b>more</b> $x^2$ \x1b 雪")
    graph.add("level", "constant", value=[1, 2, 3], unit="V")
    graph.add("rack", rack)
    graph.add("adc", "adc", bits=8, range=[-9, 9], period="2 s")
    graph.wire("level -> rack -> adc")
    graph.record(codes="adc.code")
    return graph


def test_it_shows_rates_units_shapes_and_what_is_recorded(graph):
    shown = set(texts(draw(graph).svg))
    assert {"constant · 1 ms", "adc · 2 s", "1 ms (1 kHz)", "V [3]", "A [2]", "int [2]"} <= shown
    assert {"● codes", "code", "Costs $5 & <b>more</b> $x^2$ \ufffd 雪"} <= shown


def test_subgraphs_open_to_a_depth_or_by_path(graph):
    names = {"level", "inner", "scale", "[0:2]"}
    assert names & set(texts(draw(graph).svg)) == {"level"}
    assert names & set(texts(draw(graph, depth=1).svg)) == {"level", "inner"}
    assert names & set(texts(draw(graph, depth=2).svg)) == names
    alone = set(texts(draw(graph, subgraph="rack.inner").svg))
    assert names & alone == {"scale", "[0:2]"}
    assert {"V [3]", "gain · 1 ms", "same"} <= alone


def test_events_are_named_and_dashed():
    svg = draw("gpb", subgraph="reduction").svg
    assert "srif · events" in texts(svg)
    assert "stroke-dasharray" in svg


def test_the_command_writes_each_format(graph, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    graph.save("model.yaml")
    assert cli("draw", "model.yaml").out == "Saved bench.svg\n"
    assert cli("draw", "model.yaml", "-o", "new/a.png").status == 0
    assert cli("draw", "model.yaml", "-o", "a.pdf").status == 0
    root = ElementTree.parse("bench.svg").getroot()
    pixels = imread("new/a.png")
    size = [2 * float(root.get(side)) for side in ("height", "width")]
    assert pixels.shape[:2] == pytest.approx(size, abs=1)
    assert 0.005 < (pixels[..., 0] < 0.5).mean() < 0.2
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


def test_another_process_draws_the_same_bytes(tmp_path):
    command = [sys.executable, "-m", "ironbird", "draw", "gpb", "--depth", "1"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": "7"}, check=True)
    assert (tmp_path / "gpb.svg").read_text("utf-8") == draw("gpb", depth=1).svg


def test_bad_requests_are_refused(graph, tmp_path):
    assert "no picture format" in fault_of(draw, graph, tmp_path / "a.jpg")
    assert "Did you mean 'rack.inner'?" in fault_of(draw, graph, subgraph="rack.iner")
    assert "0 or more" in fault_of(draw, graph, depth=-1)
    (tmp_path / "taken.svg").mkdir()
    assert "cannot write" in fault_of(draw, graph, tmp_path / "taken.svg")
    for number in range(1000):
        graph.add(f"c{number}", "constant", value=1)
    assert "the limit is 1000" in fault_of(draw, graph)


def test_a_half_built_graph_displays_itself_in_a_notebook(graph):
    graph.add("loose", "lowpass")
    graph.wire("nothing -> adc.reset")
    assert "needs a value" in fault_of(draw, graph)
    assert {"loose", "V [3]"} <= set(texts(graph._repr_svg_()))
    assert texts(ib.Graph("empty")._repr_svg_()) == ["empty"]
