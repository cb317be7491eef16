"""Headings as people retype them."""

from fractions import Fraction

import pytest

from ironbird.analysis import read_recording


def read(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    return read_recording(tmp_path / "a.csv", "volts")


@pytest.mark.parametrize(
    ("heading", "stamp", "unit", "said"),
    [
        ("time (s),volts （mV）", "", "mV", "taken as the time"),
        ("time (s),volts (M V)", "", "None", "no known unit"),
        ("TIME (S),VOLTS (MV)", "", "MV", "taken as mega"),
        ("time (s),volts (mV)", " s", "mV", "not used as the time"),
    ],
)
def test_what_is_assumed_is_said(tmp_path, heading, stamp, unit, said):
    found = read(tmp_path, f"{heading}\n0{stamp},1.5\n1{stamp},2.5\n2{stamp},3\n")
    assert found.values.tolist() == [1.5, 2.5, 3] and str(found.unit) == unit
    assert said in " ".join(found.notices)


def test_a_meter_may_put_its_columns_in_any_order(tmp_path):
    rows = "".join(
        f".{k * 25:02},13:00:00,2023-05-26,Volt{s}DC,{k}\n" for k, s in enumerate("\xa0  ")
    )
    found = read(tmp_path, f"Fractional Seconds,Time,Date,Unit,volts\n{rows}")
    assert (found.period, str(found.unit)) == (Fraction(1, 4), "V")
