from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_array_equal

from ironbird.recordings import grid
from support import fault_of


@pytest.fixture(scope="session")
def stamped(read):
    """Reads a file whose values are the numbers of their rows."""

    def read_stamps(stamps, heading="t [s]", **options):
        rows = "".join(f"{stamp}\t{row}\n" for row, stamp in enumerate(stamps))
        return read(f"{heading}\tv\n{rows}", "v", time=0, **options)

    return read_stamps


def filled(recording):
    return np.flatnonzero(np.isfinite(recording.values))


@pytest.mark.parametrize(
    ("period", "start", "form", "count"),
    [
        (Fraction(1, 500_000), 0, "{:.6g}", 5000),
        (Fraction(1, 500_000), -0.003, "{!r}", 5000),
        (Fraction(1, 3), 0, "{:.3f}", 4),
        (Fraction(1, 3), 0, "{:.1f}", 50),
        (Fraction(1, 44_100), 0, "{:.6f}", 3000),
        (Fraction(1, 32_768), 0, "{:.5e}", 3000),
        (Fraction(1001, 30_000), 0, "{:.9f}", 3000),
        (Fraction("0.0123"), 5, "{:.3f}", 3000),
        (Fraction("1.000001"), 0, "{:.6f}", 10),
        (Fraction(1, 400), 1_700_000_000.123, "{:.6f}", 500),
    ],
)
def test_rounded_stamps_give_the_exact_period(stamped, period, start, form, count):
    recording = stamped(form.format(start + float(k * period)) for k in range(count))
    assert (recording.period, recording.notices) == (period, ())
    assert_array_equal(recording.values, np.arange(count))


def test_summed_stamps_give_the_exact_period(stamped):
    recording = stamped(np.cumsum(np.full(20_000, 0.1)))
    assert (recording.period, recording.notices) == (Fraction(1, 10), ())


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    period=st.sampled_from([Fraction(1, 100), Fraction(1, 3), Fraction(60), Fraction(1, 256)]),
    jitter=st.sampled_from([0, 0.02, 0.1]),
    absent=st.sets(st.integers(1, 198), max_size=40),
    seed=st.integers(0, 99),
)
def test_rows_come_back_to_their_samples(stamped, period, jitter, absent, seed):
    kept = np.setdiff1d(np.arange(200), list(absent))
    offsets = np.random.default_rng(seed).uniform(-jitter, jitter, len(kept))
    recording = stamped(1000 + (kept + offsets) * float(period))
    assert recording.period == period
    assert_array_equal(filled(recording), kept)
    assert any("jitter" in notice for notice in recording.notices) == (jitter > 0)


@pytest.mark.parametrize("block_rows", [7, 2**16])
@pytest.mark.parametrize("absent", [[], [50, 51, 300]])
def test_heavy_jitter_makes_no_false_gaps(stamped, monkeypatch, block_rows, absent):
    monkeypatch.setattr(grid, "BLOCK_ROWS", block_rows)
    kept = np.setdiff1d(np.arange(500), absent)
    recording = stamped((kept + np.random.default_rng(1).uniform(-0.4, 0.4, len(kept))) / 50)
    assert recording.period == Fraction(1, 50)
    assert_array_equal(filled(recording), kept)
    assert_array_equal(recording.values[kept], np.arange(len(kept)))


def test_a_late_stamp_keeps_its_sample(stamped):
    stamps = np.arange(40.0)
    stamps[20] = 20.8
    recording = stamped(stamps)
    assert recording.period == 1 and "jitter by 0.8 s" in recording.notices[0]
    assert_array_equal(recording.values, np.arange(40))


def test_a_wandering_clock_loses_no_row(stamped):
    stamps = np.cumsum(np.random.default_rng(2).normal(1.003, 0.05, 3000))
    recording = stamped(stamps)
    assert_array_equal(recording.values[filled(recording)], np.arange(3000))
    assert len(recording.values) < 3010
    assert np.abs(filled(recording) * float(recording.period) - (stamps - stamps[0])).max() < 4


def test_gaps_are_missing_samples_and_reported(stamped):
    recording = stamped([10, 11, 12, 15, 16, 18])
    assert_array_equal(recording.values, [0, 1, 2, nan, nan, 3, 4, nan, 5])
    assert "3 missing samples (NaN) in 2 gaps" in recording.notices[0]
    assert "the longest, of 2, ends at line 5" in recording.notices[0]
    assert_array_equal(filled(stamped([0, 3, 6, 7, 10, 13])), [0, 3, 6, 7, 10, 13])


def test_irregular_stamps_get_a_grid_that_keeps_them_apart(stamped):
    stamps = np.cumsum(0.01 + np.random.default_rng(3).exponential(1, 200))
    recording = stamped(stamps)
    step = float(recording.period)
    assert np.abs(filled(recording) * step - (stamps - stamps[0])).max() <= step
    assert "irregular" in recording.notices[0]


def test_a_given_period_is_the_grid(stamped):
    assert_array_equal(stamped([0, 1, 2], period="0.5 s").values, [0, nan, 1, nan, 2])
    assert "too close for a period of 2 s" in fault_of(stamped, range(9), period=2)


@pytest.mark.parametrize(
    ("stamps", "options", "period"),
    [
        ([0, 5, 10], {"heading": "t [ms]"}, "0.005"),
        ([0, 5, 10], {"heading": "time_us"}, "5e-6"),
        ([1871, 1872], {"heading": "year"}, 1),
        ([1871, 1872], {"time_unit": "day"}, 86400),
        ([1700000000000, 1700000000020], {"heading": "t"}, "0.02"),
        ([1700000000123456789, 1700000000123456839, 1700000000123456889], {"heading": "t"}, "5e-8"),
        (["45352.4166667", "45352.4583333", "45352.5"], {"time_unit": "day"}, 3600),
        (["2024-02-28", "2024-02-29", "2024-03-01"], {}, 86400),
        (["2024-03-01T10:00:00.999999999Z", "2024-03-01T10:00:01.000000001Z"], {}, "2e-9"),
        (["2024-03-31T01:30:00+01:00", "2024-03-31T03:00:00+02:00", "20240331T013000Z"], {}, 1800),
        (["2024-03-01 10:00:00,5", "2024-03-01 10:00:01"], {}, "0.5"),
        (["03/15/2024 10:00:00:123", "03/15/2024 10:00:00:223"], {}, "0.1"),
        (["12/01/2024", "13/01/2024"], {}, 86400),
        (["1/12/2024 11:30 PM", "1/13/2024 12:00 AM", "1/13/2024 12:30 AM"], {}, 1800),
        (["01/02/2024 10:00", "01/02/2024 10:01"], {}, 60),
        (["01/02/2024", "01/03/2024"], {"date_order": "month_first"}, 86400),
        (["01.02.2024", "02.02.2024"], {}, 86400),
        (["31 Jan 2024", "Feb 1, 2024", "02-Feb-24"], {}, 86400),
        (["23:59:58", "23:59:59", "00:00:00"], {}, 1),
        (["00:59.5", "01:00.0"], {}, "0.5"),
        (["10:00", "10:05"], {"time_unit": "min"}, 300),
        (
            [f"2024-10-27 {clock}" for clock in ("01:30", "02:00", "02:30", "02:00", "02:30")],
            {"time_zone": "Europe/Paris"},
            1800,
        ),
    ],
)
def test_stamps_in_any_form(stamped, stamps, options, period):
    recording = stamped(stamps, **options)
    assert recording.period == Fraction(period)
    assert_array_equal(recording.values, np.arange(len(stamps)))


def test_the_date_and_the_time_may_be_two_columns(read):
    text = "day clock v\n2024-03-01 23:59:59 1\n2024-03-02 00:00:01 2\n"
    for separator in " ,":
        assert read(text.replace(" ", separator), "v", time=["day", "clock"]).period == 2


@pytest.mark.parametrize(
    ("stamps", "options", "message"),
    [
        ([0, 1, 1, 2], {}, ":4: the time stamp 1 repeats that of line 3"),
        ([0, 2, 1], {}, ":4: the time stamp 1 goes back by 1 s"),
        ([0, 1e-320], {}, ":3: the time stamp 9.99988867182683e-321 is 1e-320 s after"),
        ([0, 1, 2, 3, 1e12], {}, ":6: the stamps jump by 1e+12 s"),
        (["01/02/2024", "02/02/2024"], {}, ":2: the date '01/02/2024' may have the day or the"),
        (["2024-02-28", "2024-02-30"], {}, ":3: '2024-02-30' is no valid time"),
        (["10:00", "10:05"], {}, "may be hours and minutes, or minutes and seconds"),
        (["2024-03-01T10:00:00Z", "2024-03-01T10:00:01"], {}, "Set 'time_zone'"),
        (["2024-10-27 02:30", "2024-10-27 02:00"], {}, "set 'time_zone'"),
        ([45352, 45353], {"heading": "date"}, "time_unit: day"),
        ([45352.4166666667, 45352.4166782407], {"heading": "t"}, "may be days or seconds"),
        ([0, 1], {"heading": "t [ticks]"}, "Set 'time_unit'"),
        ([0, 1], {"time_unit": "V"}, "V is not a unit of time"),
        (["first", "second"], {}, "holds no time stamps"),
    ],
)
def test_bad_or_ambiguous_stamps_are_refused(stamped, stamps, options, message):
    assert message in fault_of(stamped, stamps, **options)


@pytest.mark.parametrize(
    ("statement", "period"),
    [
        ("# sample rate: 2.5 kHz", Fraction(1, 2500)),
        ("Sampling Rate (MSa/s),50", Fraction(1, 50_000_000)),
        ("% dt = 20 ms", Fraction(1, 50)),
        ("Sample Interval;3,333333E-4", Fraction(1, 3000)),
        ("# data interval 0.33 s", Fraction(33, 100)),
        ("# dt was 5 in the last run", None),
        ("# dt = 1\n# fs = 2", None),
    ],
)
def test_a_stated_period_is_used(read, statement, period):
    assert read(f"{statement}\nv\n1\n2\n", "v").period == period


def test_a_wandering_clock_has_only_its_true_gap(stamped):
    kept = np.delete(np.arange(2000), range(1000, 1015))
    offsets = np.sin(kept * np.pi / 2000) + np.random.default_rng(4).uniform(-0.18, 0.18, 1985)
    recording = stamped((kept + offsets) * 1.225e-3)
    assert recording.period == Fraction("1.225e-3")
    assert_array_equal(filled(recording), kept)


def test_seconds_are_assumed_with_a_notice(stamped):
    assert "taken as seconds" in stamped([20000000, 20005000], "timestamp").notices[0]


def test_a_meters_buffer_gives_its_period_and_unit(read):
    rows = (f"{k},Volt DC,05/26/2023,13:00:0{k // 4},.{k % 4 * 25}\n" for k in range(6))
    text = "Reading,Unit,Date,Time,Fractional Seconds\n" + "".join(rows)
    assert (read(text).period, str(read(text).unit)) == (0.25, "V")
    assert "is in 'Ohm' here" in fault_of(read, text.replace("1,Volt DC", "1,Ohm"))
