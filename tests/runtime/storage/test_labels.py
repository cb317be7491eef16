"""Signals whose elements have names and units of their own."""

import pytest
import xarray as xr

import ironbird as ib
from ironbird.analysis.views.plots.curves import curves_of
from ironbird.blocks import Gain
from ironbird.graphs.contract.ports import Element, Labelled
from support import fault_of

ELEMENTS = Element("north", "km"), Element("east", "km"), Element("heading", "deg", 360.0)


class Pose(ib.Block, abstract=True):
    out = ib.Output(shape=None)

    def infer(self, given):
        return {"out": Labelled((3,), ELEMENTS)}

    def step(self):
        self.out[0], self.out[1], self.out[2] = 1.0, 2.0, 179.0


def posed():
    graph = ib.Graph("posed", period=1, duration=3)
    graph.add("pose", Pose())
    graph.record(all="pose", place="pose.out[0:2]", heading="pose.out[2]")
    return graph


def test_an_element_has_its_unit_in_wires_and_estimates():
    graph = posed()
    graph.add("double", Gain(k=2))
    graph.wire("pose.out[1] -> double")
    graph.record(double="double")
    graph.estimate("east", value="pose.out[1]", truth="1990 m", unit="m")
    graph.estimate("heading", value="pose.out[2]", truth="-179 deg", unit="arcmin")
    result = ib.run(graph, compiled=False)
    assert [result[name].units for name in result] == ["", "km", "deg", "km"]
    assert result["heading"].long_name == "heading"
    assert result.estimates["east"].error == pytest.approx(10)
    assert result.estimates["heading"].error == pytest.approx(-120)


def test_a_port_with_a_unit_refuses_a_mix():
    graph = posed()
    graph.add("filter", ib.blocks.KalmanFilter(H=1, R=1, P0=1, unit="km"))
    graph.wire("pose -> filter")
    assert "mixes km, deg" in fault_of(ib.run, graph, compiled=False)


@pytest.mark.parametrize("name", ["r.nc", "r.csv"])
def test_files_keep_them(tmp_path, name):
    ib.run(posed(), compiled=False, output=tmp_path / name)
    found = [ib.open_result(tmp_path / name)["all"]]
    if name == "r.nc":
        found.append(xr.load_dataset(tmp_path / name, engine="h5netcdf")["all"])
    for signal in found:
        heading = signal.sel(all_axis0="heading")
        assert (heading[0].item(), heading["all_axis0_unit"].item()) == (179, "deg")


def test_plots_take_a_panel_for_each_unit():
    result = ib.run(posed(), compiled=False)
    for curves in curves_of(result, "all"), curves_of(result["all"], None):
        assert [(c.unit, c.labels) for c in curves] == [
            ("km", ["[0] north", "[1] east"]),
            ("deg", ["[2] heading"]),
        ]
    assert [c.unit for c in curves_of(result["all"][:, 2], None)] == ["deg"]
    assert [(c.title, c.unit) for c in curves_of(result, "all[1]")] == [("all[1] east", "km")]
