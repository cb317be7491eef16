"""Decides the sample period of a file from its stamps, and reports its gaps and jitter."""

from __future__ import annotations

import math
import re
from fractions import Fraction

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.exact import exact
from ironbird.graphs.basics.units import parse_unit

from .choosing import counts_samples
from .column_units import seconds_in
from .grid import Grid, Stamps
from .options import GAP_RATIO, GAP_SAMPLES, Options
from .periods import round_down, simplest
from .table import Column, Rows, counted

_LONGEST = 1e30  # interval in seconds; with its inverse, it keeps the arithmetic finite
_IGNORE_STAMPS = "To play the rows in order whatever their stamps, give 'period' and no 'time'."


def find_timing(
    rows: Rows, time: Column, stated: Fraction | None, options: Options, notices: list[str]
) -> tuple[Fraction | None, Grid | None]:
    """The period, and the grid where the rows are not simply one sample each."""
    stamps = Stamps(rows, _scale(rows, time, stated, options, notices))
    with np.errstate(over="ignore", invalid="ignore"):
        shortest, typical = _survey(stamps)
    if rows.count == 1:
        return options.period or stated, None
    if period := options.period or rows.grid_period:
        grid = _grid(stamps, float(period))
        if grid.crowded and (steady := _counted_grid(stamps, grid.period)) and steady.spread < 2:
            grid = steady
        if grid.crowded and not _mostly_regular(stamps, grid.period):
            raise rows.fault(
                grid.first_crowded,
                f"the stamps are about {typical:.6g} s apart, too close for a period "
                f"of {float(period):.6g} s",
                f"Shorten the period, or set 'time_unit'. {_IGNORE_STAMPS}",
            )
    elif found := _natural_grid(stamps, shortest, typical, stated):
        period, grid = _exact_period(found, stated)
        if stated and abs(period / stated - 1) > 1e-3:
            notices.append(
                f"the file states a period of {float(stated):.6g} s, but its stamps are "
                f"{float(period):.6g} s apart; the stamps are followed"
            )
    elif stated and not (grid := _grid(stamps, float(stated))).crowded:
        period = stated
    elif stated and options.time is None:
        notices.append(
            f"the stamps are irregular, so the rows are played in order at the stated period of "
            f"{float(stated):.6g} s; to follow the stamps, set 'time: {time.label}'"
        )
        return stated, None
    else:
        period = round_down(shortest * (1 + 1e-9))
        grid = _grid(stamps, float(period))
        notices.append(
            f"the stamps are irregular, so a period of {float(period):.6g} s is used, "
            "which keeps the rows apart; 'period' sets another"
        )
    _report(grid, notices)
    return period, grid if grid.gaps else None


def _scale(
    rows: Rows, time: Column, stated: Fraction | None, options: Options, notices: list[str]
) -> Fraction:
    """The seconds in one unit of the stamps."""
    if rows.stamps_are_dates:
        return Fraction(1)
    if options.time_unit:
        if not options.time_unit.converts_to(second := parse_unit("s")):
            cause = f"{options.time_unit} is not a unit of time"
            raise ModelError(cause, "Write it like ms or day.", param="time_unit")
        return exact(options.time_unit.to(second))
    if rows.stamp_seconds:
        return rows.stamp_seconds
    if counts_samples(time):
        if not (options.period or stated):
            notices.append(f"column {time} counts samples, taken as 1 s apart; 'period' sets that")
        return options.period or stated or Fraction(1)
    if time.name.lower() in ("mjd", "jd") and not time.unit:
        notices.append(f"column {time} is taken as days; 'time_unit' overrides it")
        return Fraction(86400)
    suffix = re.search(r"[_ /](s|sec|ms|us|µs|ns|min|h)$", time.name)
    if word := time.unit or (suffix and suffix[1]):
        if scale := seconds_in(word):
            if scale > 14 * 86400:  # months and years differ in length
                notices.append(f"the unit '{word}' is taken as {float(scale) / 86400:.9g} days")
            return scale
        if word.lower() not in ("utc", "gps", "tai", "unix", "epoch", "-"):
            cause = f"the time column {time} is in '{word}', which is no unit of time"
            raise rows.fault(0, cause, "Set 'time_unit', such as s or ms.")
    assert rows.stamps is not None
    first = rows.stamps(0, 1)[0] + rows.stamp_origin
    for power, unit in ((3, "ms"), (6, "us"), (9, "ns")):
        if 1e9 <= first / 10**power < 4.1e9:  # the years 2001 to 2099
            notices.append(f"the stamps are taken as Unix time in {unit}; 'time_unit' overrides it")
            return Fraction(1, 10**power)
    advice = "If they are not, set 'time_unit'"
    if 30_000 < first < 60_000 or 720_000 < first < 750_000:
        whose = "a spreadsheet's" if first < 60_000 else "MATLAB's"
        advice = f"If these are {whose} dates, set 'time_unit: day'"
        step = float(np.ptp(rows.stamps(0, min(2, rows.count))))
        if "date" in time.name.lower() or _is_round_in_days(step):
            cause = f"the stamp {first:.15g} may be days or seconds"
            raise rows.fault(0, cause, f"{advice}; if seconds, 'time_unit: s'.")
    notices.append(f"the stamps of column {time} have no unit, and are taken as seconds. {advice}")
    return Fraction(1)


def _is_round_in_days(step: float) -> bool:
    """Whether a step is whole seconds if read as days, but no round number as it stands."""
    seconds, millionths = step * 86400, step * 1e6
    return (
        abs(seconds - max(1, round(seconds))) < 0.01 and abs(millionths - round(millionths)) > 0.01
    )


def _survey(stamps: Stamps) -> tuple[float, float]:
    """The shortest and the typical interval. The stamps must rise."""
    rows, shortest = stamps.rows, math.inf
    medians: list[float] = []
    if not np.isfinite(stamps.first):
        raise rows.fault(0, "the time stamp is missing", _IGNORE_STAMPS)
    for start, intervals in stamps.intervals():
        if len(bad := np.flatnonzero(~((intervals > 1 / _LONGEST) & (intervals < _LONGEST)))):
            row, step = start + int(bad[0]) + 1, intervals[bad[0]]
            value = "" if rows.stamps_are_dates else f" {stamps.raw(row, row + 1)[0]:.15g}"
            cause = f"the time stamp{value} "
            if not np.isfinite(step):
                cause = "the time stamp is missing"
            elif step > 0:
                cause += f"is {step:.3g} s after that of {rows.where(row - 1)}, which cannot be"
            elif step == 0:
                cause += f"repeats that of {rows.where(row - 1)}"
            else:
                cause += f"goes back by {-step:.6g} s from that of {rows.where(row - 1)}"
            is_local = rows.stamps_are_dates and -3600 <= step <= 0
            zone = " If the clocks went back, set 'time_zone'." if is_local else ""
            raise rows.fault(row, cause, f"Stamps must rise.{zone} {_IGNORE_STAMPS}")
        if len(intervals):
            shortest = min(shortest, float(intervals.min()))
            medians.append(float(np.quantile(intervals, 0.5, method="lower")))
    return shortest, float(np.quantile(medians or [0.0], 0.5, method="lower"))


def _grid(stamps: Stamps, period: float) -> Grid:
    most = max(GAP_SAMPLES, GAP_RATIO * stamps.count)
    if stamps.span / period - stamps.count > most:
        size, row = max(
            (float(part.max()), start + int(part.argmax()) + 1)
            for start, part in stamps.intervals()
            if len(part)
        )
        raise stamps.rows.fault(
            row,
            f"the stamps jump by {size:.6g} s, and gaps would add {stamps.span / period:.3g} "
            f"missing samples of {period:.6g} s; the limit is {most}",
            f"Mend the stamp, or split the file there. {_IGNORE_STAMPS}",
        )
    return Grid(stamps, period)


def _natural_grid(
    stamps: Stamps, shortest: float, typical: float, stated: Fraction | None
) -> Grid | None:
    """The grid that the stamps were meant to lie on, if they show one."""
    usual = _mean_interval(stamps, _mean_interval(stamps, typical))
    grids = [_grid(stamps, _whole_steps(stamps, usual))]
    if grids[0].spread < 0.25:
        return grids[0]
    # Where most samples are absent, the shortest interval is the period.
    may_be_sparse = typical > 1.5 * shortest and not _mostly_regular(stamps, usual, share=0.9)
    if may_be_sparse and stamps.span < GAP_RATIO * stamps.count * shortest:
        sparse = Grid(stamps, _whole_steps(stamps, _mean_interval(stamps, shortest)))
        if sparse.spread < 0.1:
            return sparse
    # Heavy jitter hides the gaps from single intervals, so try no gaps, and round periods.
    rounded = {float(simplest(Fraction(usual), Fraction(usual) / n)[0]) for n in (10, 100, 1000)}
    grids += [_grid(stamps, p) for p in (stamps.span / (stamps.count - 1), *sorted(rounded))]
    best = min(grids, key=lambda grid: grid.spread + 0.5 * grid.gaps / stamps.count)
    fits = best.spread < (0.5 if stated else 0.9) and not best.crowded
    # A clock that wanders leaves every fixed grid, while each interval still shows its length.
    steady = _counted_grid(stamps, grids[0].period)
    if steady and not (fits and best.gaps <= steady.gaps):
        is_near = steady.spread < 2 and (not stated or abs(steady.period / stated - 1) < 0.02)
        if is_near or _mostly_regular(stamps, steady.period):
            return steady
    return best if fits or _mostly_regular(stamps, best.period) else None


def _counted_grid(stamps: Stamps, period: float) -> Grid | None:
    """The grid of whole steps from row to row, if hardly any interval leaves their number open."""
    if any((part < period / 2).any() for _, part in stamps.intervals()):
        return None
    is_clear = _mostly_regular(stamps, period, share=0.98, within=0.4)
    return Grid(stamps, period, step=period) if is_clear else None


def _mean_interval(stamps: Stamps, near: float) -> float:
    total, count = 0.0, 0
    for _, intervals in stamps.intervals():
        alike = intervals[np.abs(intervals / near - 1) < 0.5]
        total, count = total + float(alike.sum()), count + len(alike)
    return total / count if count else near


def _whole_steps(stamps: Stamps, step: float) -> float:
    """The period near `step` that divides the span into as many parts as the intervals count."""
    steps = sum(np.maximum(np.rint(part / step), 1).sum() for _, part in stamps.intervals())
    return stamps.span / float(steps)


def _mostly_regular(stamps: Stamps, period: float, share: float = 0.8, within: float = 0.2) -> bool:
    """Whether that share of the intervals is near a whole number of periods."""
    regular = 0
    for _, intervals in stamps.intervals():
        steps = intervals / period
        regular += int(np.count_nonzero(np.abs(steps - np.maximum(np.rint(steps), 1)) < within))
    return regular >= share * (stamps.count - 1)


def _exact_period(found: Grid, stated: Fraction | None) -> tuple[Fraction, Grid]:
    """The simplest period that the scatter of the stamps allows."""
    stamps, measured = found.stamps, Fraction(found.fitted_period)
    doubt = Fraction(found.spread * found.period + stamps.float_error) / (found.length - 1)
    candidates = [stated] if stated and abs(stated - measured) <= 3 * doubt else []
    # A number is believed from further off if it is too simple to lie there by chance.
    simple, digits = simplest(measured, 3 * doubt)
    if digits <= max(1, math.log10(measured / doubt) - 1.5):
        candidates.append(simple)
    candidates += [simplest(measured, doubt / n)[0] for n in (2, 100)]
    most = found.spread + min(found.spread + 0.01, 0.5 if found.step else math.inf)
    for period in candidates:
        grid = found if float(period) == found.period else Grid(stamps, float(period), found.step)
        if grid.length == found.length and grid.spread <= most:
            break
    return period, grid


def _report(grid: Grid, notices: list[str]) -> None:
    stamps = grid.stamps
    if grid.gaps:
        notices.append(
            f"{counted(grid.length - stamps.count, 'missing sample')} (NaN) in "
            f"{counted(grid.gaps, 'gap')} of the stamps; the longest, of {grid.longest_gap}, "
            f"ends at {stamps.rows.where(grid.row_after_longest_gap)}"
        )
    is_hour = grid.longest_gap * grid.period >= 1800 and grid.period <= 3600
    if stamps.rows.may_change_clocks and is_hour:
        notices.append("the dates state no zone; if the clocks went forward, set 'time_zone'")
    motion = "wander and jitter" if grid.step else "jitter"
    scatter = grid.spread * grid.period
    rounding = min(1.5 * stamps.printed_step(), grid.period / 4)
    if scatter > max(rounding, 2 * stamps.float_error, 1e-6 * grid.period):
        notices.append(
            f"the stamps {motion} by {scatter:.3g} s peak to peak, "
            f"and the rows are placed on a grid of {grid.period:.6g} s"
        )
