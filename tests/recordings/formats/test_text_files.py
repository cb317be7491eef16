import csv
import io
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import ironbird as ib
from ironbird.recordings.text import lines as text_lines
from support import fault_of

PLAIN = "time,volts,count\n0.0,1.25,12\n0.1,-2.5,13\n0.2,1234.5,14000\n0.3,0.001,15\n"
VALUES = [[1.25, 12], [-2.5, 13], [1234.5, 14000], [0.001, 15]]
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
HEAD, BODY = PLAIN.split("\n", 1)

SAVINGS = {
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "code page": f"Prüfstand, 20 °C\n\n{PLAIN}".encode("cp1252"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "crcrlf": PLAIN.replace("\n", "\r\r\n"),
    "no last line end": PLAIN.strip(),
    "padded with NUL": PLAIN + "\0" * 9,
    "semicolons": PLAIN.replace(",", ";"),
    "bars": PLAIN.replace(",", " | "),
    "spaces": PLAIN.replace(",", "   "),
    "comma and space": PLAIN.replace(",", ", "),
    "comma and tab": PLAIN.replace(",", ",\t"),
    "sep line": "sep=~\n" + PLAIN.replace(",", "~"),
    "decimal comma": EUROPEAN,
    "decimal comma, spaces": EUROPEAN.replace(";", " "),
    "decimal comma, quoted": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands commas": PLAIN.replace("1234.5,14000", '"1,234.5","14,000"'),
    "thousands points": EUROPEAN.replace("1234,5;14000", "1.234,5;14.000"),
    "thousands spaces": EUROPEAN.replace("1234,5;14000", "1\xa0234,5;14 000"),
    "minus sign": PLAIN.replace("-", "−"),
    "brackets": PLAIN.replace("-2.5", "(2.5)"),
    "fortran": PLAIN.replace("1234.5", "1.2345D+03"),
    "title": f"Run 5 of 2024,,\n,,\n{PLAIN}",
    "settings": "".join(f"gain {n},{n},{n}\n" for n in range(30)) + PLAIN,
    "numbers above": f"4,3\n{PLAIN}",
    "group names": f"clock,probe,probe\n{PLAIN}",
    "unit row": f"{HEAD}\ns,,\n{BODY}",
    "no units": f"{HEAD}\n-,-,-\n{BODY}",
    "rule": f"{HEAD}\n----,-----,-----\n{BODY}".replace(",", "  "),
    "logger": f'"TOA5","x","1"\n{HEAD}\ns,mV,mV\n,Avg,Smp\n{BODY}',
    "semicolons in notes": f"{HEAD},note\n" + BODY.replace("\n", ",a;5\n"),
    "quoted": '"' + PLAIN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "commented names": f"# a log\n# {PLAIN}".replace(",", " "),
    "comment below names": f"{HEAD}\n# started, at last, today\n{BODY}",
    "comments": PLAIN.replace("0.2,", "# paused\n0.2,").replace(",13\n", ",13 # odd\n"),
    "names again": PLAIN.replace("0.2,", f"{HEAD}\n0.2,"),
    "blank lines": PLAIN.replace("0.2,", " \n\n0.2,") + "\n\n",
    "trailing separators": PLAIN.replace("\n", ",\n") + ",,,\n,,,\n",
    "footer": PLAIN + "\nTotal,1233.251,14040\nEnd of log\n",
    "cut short": PLAIN + "0.4,7",
    "capitals": PLAIN.upper(),
    "notes": f"{HEAD},note\n" + BODY.replace("\n", ',"one, ""two""\n3,4,5"\n'),
    "labels": f"rate,1,2,3\nwho,{HEAD}\n" + "".join(f"me,{row}\n" for row in BODY.split()),
}


@pytest.mark.parametrize("name", SAVINGS)
@pytest.mark.parametrize("timing", [{"time": "time"}, {"period": 0.1}], ids=["stamps", "rows"])
def test_every_saving_of_a_table_reads_the_same(read, name, timing):
    recording = read(SAVINGS[name], ["volts", "count"], **timing)
    assert_array_equal(recording.values, VALUES)
    assert recording.period == Fraction(1, 10)


@pytest.mark.parametrize("name", ["notes", "footer", "names again", "decimal comma", "cut short"])
def test_the_pieces_of_a_file_may_end_anywhere(read, name, monkeypatch):
    for size in (1, 7, 30):
        monkeypatch.setattr(text_lines, "_PIECE_CHARACTERS", size)
        assert_array_equal(read(SAVINGS[name], ["volts", "count"], period=1).values, VALUES)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("v\n1\n\n3\n\n\n", [1, nan, 3]),
        ("v\nOVLD\n2\n#N/A\n4\ninf\n", [nan, 2, nan, 4, nan]),
        ("v\n1\nread error\n3\n1_0\n5\n", [1, nan, 3, nan, 5]),
        ("v\r\r\n1\r\r\n2\r\r\n3\r\r\n", [1, 2, 3]),
        ("v\n1,5\n2,25\n", [1.5, 2.25]),
        ("v,w\nbad,1\n2,2\n,\n4\n5,5\n", [nan, 2, nan, 4, 5]),
        ("v,w\n,\n2,2\n3,3\n", [nan, 2, 3]),
        ("w,v\n1,\n2,\n3,7\n4,x\n5,8\n", [nan, nan, 7, nan, 8]),
        ("w,v\n1,TRUE\n2,FALSE\n", [1, 0]),
        (",v\n0,5\n1,6\n", [5, 6]),
        ("#,v\n0,5\n1,6\n", [5, 6]),
        ("v\n7\n", [7]),
    ],
)
def test_a_flawed_cell_keeps_its_place(read, text, values):
    assert_array_equal(read(text, "v").values, values)


def test_the_only_column_of_data_needs_no_name(read):
    recording = read("t,v\n0,1\n2,2\n4,nan\n6,\n")
    assert (recording.names, recording.period) == (("v",), 2)


def test_channels_may_be_named_by_numbers(read):
    assert_array_equal(read("probe,A,B\ntime,2,1\n0,5,6\n1,7,8\n", 1).values, [6, 8])


def test_labview_segments_follow_each_other(read):
    segment = "Channels\t1\t\nDelta_X\t0,25\t\n***End_of_Header***\nX_Value\tv\tComment\n\t1,500\n"
    recording = read(f"LabVIEW Measurement\t\nDecimal_Separator\t,\n{segment}\t\n{segment}")
    assert (recording.values.tolist(), recording.period) == ([1.5, 1.5], Fraction(1, 4))


def test_what_is_missing_or_left_out_is_reported(read):
    recording = read("a,b\n1,2\n3,\nx,-999\n5,6\nTotal,8\n", ["a", "b"], missing=-999)
    assert_array_equal(recording.values, [[1, 2], [3, nan], [nan, nan], [5, 6]])
    footer, cells = recording.notices
    assert "from line 6 on is taken as a footer" in footer
    assert "3 blank or non-numeric cells taken as missing (NaN), the first at line 3" in cells


@pytest.mark.parametrize(
    ("text", "message", "option", "values"),
    [
        ('v,w\n7,1\n"1,234",2\n', ":3: '1,234' may be 1234 or 1.234", "point", [7, 1234]),
        ("v;w\n1.234;1\n2.345;2\n", ":2: '1.234' may be 1.234 or 1234", "comma", [1234, 2345]),
        ("1,5\n2,25\n", ":1: '1,5' may be one number or two", "comma", [1.5, 2.25]),
    ],
)
def test_an_ambiguous_number_is_refused_until_an_option_settles_it(
    read, text, message, option, values
):
    said = fault_of(read, text, 0)
    assert message in said and f"decimal: {option}" in said
    assert_array_equal(read(text, 0, decimal=option).values, values)


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        ("", None, "the file is empty"),
        ("a,b\n", "a", "no rows of numbers"),
        (PLAIN, "volt", ":1: there is no column 'volt'\n    Did you mean 'volts'?"),
        (PLAIN, None, "The columns are: time, volts, count."),
        ("1 2\n3 4\n", 2, "counted from 0, those with numbers are: 0, 1."),
        ("a,a\n1,2\n", "a", "2 columns are called 'a'"),
        ("a,b\n1,on\n2,off\n", "b", "holds no numbers, but text such as 'off'"),
        (PLAIN.replace("1234.5", "1,234.5"), "count", ":4: '0.2,1,234.5,14000' has 4 cells, not 3"),
        (PLAIN.replace("1.25", "1,250.5"), "count", ":2: '0.0,1,250.5,12' has 4 cells, not 3"),
        ("t,v\n0,1,5\n1,2,5\n", "v", ":2: '0,1,5' has 3 cells, not 2"),
        (PLAIN + "\nf,gain,phase\n1,2,3\n", "volts", ":7: another table"),
        ("a b\n1 2\n3\n4 5\n6 7\n", "b", ":3: '3' has 1 cell, not 2"),
        ("a;b\n1.5;1\n2,5;1\n3.5;1\n", "a", ":3: '2,5' does not fit the decimal point"),
        ("ток,b\n1,2\n".encode("cp1251"), "ток", "set 'encoding'"),
        (bytes(range(256)), 0, "neither text nor a format"),
        ("a\n" + "1" * 2**21, "a", ":2: the line is longer than the limit"),
        ("1," * 30_000 + "1\n", 0, "30001 columns, but the limit is 20000"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_refused_with_its_cause(read, content, columns, message):
    assert message in fault_of(read, content, columns)


def test_options_overrule_the_detection(read):
    assert read("ток,b\n1,2\n".encode("cp1251"), "ток", encoding="cp1251").values == [1]
    assert_array_equal(read("0,1\n5,6\n7,8\n", 1, skip_lines=1).values, [6, 8])
    assert_array_equal(read("a:b\n1:2\n3:4\n", "b", separator=":").values, [2, 4])
    assert "Did you mean 'separator'?" in fault_of(read, PLAIN, 1, seperator=";")
    assert "unknown encoding" in fault_of(read, PLAIN, 1, encoding="hex")


@pytest.mark.parametrize(
    ("heading", "wanted", "unit", "value", "notice"),
    [
        ("v [mV]", None, "mV", 2, ""),
        ("v (mV)", "V", "V", 0.002, ""),
        ("v [V/sqrt(Hz)]", None, "V/sqrt(Hz)", 2, ""),
        ("v\nVolts", None, "V", 2, ""),
        ("v\n[°C]", "K", "K", 275.15, ""),
        ("v (F)", "degC", "degC", -50 / 3, ""),
        ("v (g)", "m/s**2", "m/s**2", 19.6133, ""),
        ("v (g)", "kg", "kg", 0.002, ""),
        ("v (g)", None, "None", 2, "may be standard_gravity or gram"),
        ("v (Trigger)", None, "None", 2, "no known unit"),
        ("v [LSB]", "V", "V", 2, "taken to be in V"),
    ],
)
def test_units_come_from_the_headings(read, heading, wanted, unit, value, notice):
    recording = read(f"{heading}\n2\n2\n", "v", unit=wanted)
    assert str(recording.unit) == unit
    assert_allclose(recording.values, value, rtol=1e-14)
    assert notice in "".join(recording.notices) and bool(notice) == bool(recording.notices)


def test_columns_share_one_unit_or_have_none(read):
    text = "a [V],b [mV],c [A]\n1,2,3\n"
    both = read(text, ["a", "b"])
    assert (str(both.unit), both.values.tolist()) == ("V", [[1, 0.002]])
    assert read(text, ["a", "c"]).unit is None
    assert "'c' is in A, which cannot be converted to V" in fault_of(read, text, "c", unit="V")


@settings(max_examples=80, deadline=None)
@given(
    rows=st.integers(2, 4).flatmap(
        lambda width: st.lists(
            st.lists(st.floats(allow_infinity=False), min_size=width, max_size=width),
            min_size=1,
            max_size=8,
        )
    ),
    separator=st.sampled_from(",;\t| "),
    mark=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_floats_come_back_bit_for_bit(read, rows, separator, mark, quoting, ending, encoding):
    rows = [*rows, [0.5] * len(rows[0])]
    names = [f"voie_é{n}" for n in range(len(rows[0]))]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=ending)
    writer.writerows([names, *([repr(x).replace(".", mark) for x in row] for row in rows)])
    assert_array_equal(read(text.getvalue().encode(encoding), names).values, rows, strict=True)


@settings(max_examples=200, deadline=None)
@given(
    st.lists(
        st.sampled_from([*'0129,,;.\n\n\n\t "#-e:t()[]', "2024-01-02", "1/2/24", "x[0]", "dt="]),
        max_size=40,
    ),
    st.sampled_from([None, 0, 1]),
    st.sampled_from([None, 0]),
)
def test_any_text_gives_samples_or_a_model_error(read, parts, column, time):
    try:
        values = read("".join(parts), column, time=time).values
    except ib.ModelError as error:
        assert "data.csv" in str(error)
    else:
        assert len(values) and not np.isinf(values).any()


@pytest.mark.parametrize("text", ["# t acc\n0,1\n2,1.5\n", "# t,acc\n0 1\n2 1.5\n"])
def test_names_may_be_separated_otherwise_than_the_data(read, text):
    assert_array_equal(read(text, "acc").values, [1, 1.5])


def test_cycles_convert_to_radians(read):
    assert_allclose(read("% Time (s), Phase (cyc)\n0.0, 0.25\n", unit="rad").values, np.pi / 2)
