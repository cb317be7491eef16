import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ironbird as ib
from ironbird import blocks as b
from ironbird import testing
from support import fault_of, write_model

drive = functools.partial(testing.drive, compiled=False)
draw = np.random.default_rng(0).normal


def joined(block, *values):
    graph = ib.Graph("m", period=1, duration=1)
    end = graph.add("join", block)
    for number, value in enumerate(values):
        graph.wire(graph.add(f"c{number}", b.Constant(value=value)), end)
    graph.record(out=end)
    out = ib.run(graph, compiled=False)["out"]
    return out.values[0].tolist(), out.attrs["units"]


def one(block, units, **ports):
    found = drive(block, units=units, **{name: [value] for name, value in ports.items()})
    return pytest.approx(found.out[0].tolist(), rel=1e-15), found.units["out"]


def test_gain_multiplies_units():
    assert one(b.Gain(k="4 V/m"), "mm", in_=500.0) == (2, "V")
    assert one(b.Gain(k="4 V/m", unit="mV"), "m", in_=2.0) == (8000, "mV")
    assert one(b.Gain(k=3, unit="V"), "m", in_=2.0) == (6, "V")
    assert one(b.Gain(k=[1, 2]), "m", in_=3.0) == ([3, 6], "m")
    assert "cannot be converted" in fault_of(one, b.Gain(k="4 V/m", unit="s"), "m", in_=2.0)


def test_add_and_subtract_convert_units_and_refuse_other_dimensions():
    assert joined(b.Add(), "500 mV", "1 V", 2) == (3.5, "V")
    assert joined(b.Add(unit="mV"), "1 V", ["1 mV", "2 mV"]) == ([1001, 1002], "mV")
    assert "takes" in fault_of(joined, b.Add(), "1 V", "1 m")
    assert one(b.Subtract(), {"a": "mV", "b": "V"}, a=1.0, b=1.0) == (-999, "mV")
    assert "takes V" in fault_of(one, b.Subtract(), {"a": "V", "b": "s"}, a=1.0, b=1.0)


def test_switch_converts_and_takes_a_missing_control_as_off():
    found = drive(
        b.Switch(), a=[1.0] * 3, b=[5.0] * 3, control=[1, 0, np.nan], units={"a": "mV", "b": "V"}
    )
    assert_array_equal(found.out, [1, 5000, 5000])


def test_product_and_divide_work_out_their_units():
    assert one(b.Product(), {"a": "V/m", "b": "mm"}, a=2.0, b=[500.0, 250]) == ([1, 0.5], "V")
    assert one(b.Product(unit="mW"), {"a": "V", "b": "A"}, a=2.0, b=3.0) == (6000, "mW")
    assert one(b.Product(), {"a": "V"}, a=2.0, b=3.0) == (6, "V")
    assert one(b.Divide(), {"a": "mV", "b": "V"}, a=500.0, b=2.0) == (0.25, "1")
    assert one(b.Divide(), {"b": "s"}, a=1.0, b=4.0) == (0.25, "1/s")
    assert "converted" in fault_of(one, b.Product(unit="K"), {"a": "V", "b": "A"}, a=2.0, b=3.0)


def test_dividing_by_zero_stops_the_run_and_a_missing_sample_passes():
    assert_array_equal(drive(b.Divide(), a=[1, np.nan], b=[2.0, 2]).out, [0.5, np.nan])
    with pytest.raises(ib.RunError, match="t = 1 s"):
        drive(b.Divide(), a=[1.0, 1], b=[1.0, 0])


@pytest.mark.parametrize(
    "left, right",
    [((2, 3), (3, 4)), ((2, 3), (3,)), ((3,), (3, 2)), ((3,), (3,)), ((3, 1), (1, 3))],
)
def test_matrix_products_equal_numpy(left, right):
    x, y = draw(size=left), draw(size=right)
    assert_allclose(drive(b.MatrixProduct(), a=[x], b=[y]).out[0], x @ y, strict=True)
    assert_allclose(drive(b.MatrixProduct(matrix=x), [y]).out[0], x @ y, strict=True)


def test_matrix_products_check_shapes_and_carry_units():
    assert one(b.MatrixProduct(matrix=[["2 N/m", "3 N/m"]]), "mm", in_=[1e3, 1e3]) == ([5], "N")
    assert "2 x 1" in fault_of(drive, b.MatrixProduct(matrix=np.eye(2)), [[1.0, 2, 3]])
    assert "columns" in fault_of(drive, b.MatrixProduct(), a=[np.eye(2)], b=[np.eye(3)])


def test_dot_cross_norm_and_transpose_equal_numpy():
    x, y, units = draw(size=(5, 3)), draw(size=(5, 3)), {"a": "m/s", "b": "T"}
    assert_allclose(drive(b.Dot(), a=x, b=y).out, np.sum(x * y, axis=1))
    assert "vector of 3" in fault_of(drive, b.Dot(), a=x, b=y[:, :2])
    field = drive(b.Cross(unit="mV/m"), a=x, b=y, units=units)
    assert_allclose(field.out, 1000 * np.cross(x, y))
    length = drive(b.Norm(), [[3.0, 4], [0, 0]], units="m")
    assert length.out.tolist() == [5, 0] and length.units == {"out": "m", "direction": "1"}
    assert length.direction.tolist() == [[0.6, 0.8], [0, 0]]
    assert_array_equal(drive(b.Transpose(), [x]).out[0], x.T)
    assert drive(b.Transpose(), x).out.shape == (5, 1, 3)


def test_mux_joins_in_the_order_of_its_names():
    units = {"z": "mV", "a": "V"}
    assert one(b.Mux(inputs=["z", "a"]), units, a=[1.0, 2], z=500.0) == ([0.5, 1, 2], "V")
    assert drive(b.Mux(stack=True), in0=[[1, 2]], in1=[[3, 4]]).out.tolist() == [[[1, 2], [3, 4]]]
    units = {"in0": "mm", "in1": "V"}
    assert "takes V" in fault_of(one, b.Mux(), units, in0=1.0, in1=2.0)
    assert one(b.Mux(unitless=True), units, in0=1.0, in1=2.0) == ([1, 2], "")


@pytest.mark.parametrize("indices, axis", [([2, 0, -1], 0), (1, 0), ([3, 3], 1), ([[0], [1]], 1)])
def test_select_equals_numpy(indices, axis):
    x = draw(size=(3, 4))
    found = drive(b.Select(indices=indices, axis=axis), [x], units="V")
    assert_array_equal(found.out[0], np.take(x, indices, axis), strict=True)
    assert found.units["out"] == "V"


def test_select_gives_one_element_and_refuses_a_bad_index():
    assert drive(b.Select(indices=-1), [[1, 2, 3]]).out.tolist() == [3]
    assert "out of range" in fault_of(drive, b.Select(indices=[3]), [[1, 2, 3]])
    assert "whole" in fault_of(drive, b.Select(indices=[0.5]), [[1, 2, 3]])


def test_shapes_are_inferred_round_a_loop(tmp_path):
    body = """
        period: 1
        duration: 6
        blocks:
          kick: {type: impulse, amplitude: [1, 0]}
          sum: {type: add}
          swap: {type: select, indices: [1, 0]}
          mix: {type: matrix_product, matrix: [[1, 1], [0, 1]]}
          wait: {type: delay}
        wires: [kick -> sum -> wait -> swap -> mix -> sum]
        record: [sum]
    """
    got = ib.run(write_model(tmp_path, body), compiled=False)["sum"]
    assert got[:, 0].values.tolist() == [1, 1, 2, 3, 5, 8]
