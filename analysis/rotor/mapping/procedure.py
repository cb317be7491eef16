"""Trapped flux mapping: from the harmonics of snapshots to the rotor's motion and its map."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ironbird.analysis.rotor import findings
from ironbird.analysis.rotor.basis import Basis, basis_of
from ironbird.analysis.rotor.motion import SPIN, Motion
from ironbird.analysis.signals.series import Seconds, Series, number, seconds, whole
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.kernel_types import Floats
from ironbird.graphs.contract.ports import show_shape

from .daily import Daily
from .flux_map import FluxMap
from .level_a import FEWEST_SEGMENTS, first_motion, polhode_motions
from .level_b import rough_spin, spin_motions
from .level_c import Fit, best_start, refine
from .london import inverse_london
from .record import FEWEST_IN_SEGMENT, Record
from .truncation import Truncation

if TYPE_CHECKING:
    import xarray as xr

MOST_DEGREE = 61  # 1953 unknowns
_SAMPLE = 3000  # snapshots on which the search runs
_FIRST_DEGREE = 9  # a smooth map sees further
_ROUNDS = 6
_LINEAR = 0.02  # rad rms: a step this small needs no other after it
_WHAT_TO_CHECK = (
    "Check spin_frequency, polhode_period, the roll, and that Z_n goes as exp(-i n spin)."
)
_LOST = 0.3  # a residual, beside the first harmonic


def map_trapped_flux(
    harmonics: ArrayLike | xr.DataArray,
    *,
    spin_frequency: float | str,
    polhode_period: Seconds,
    roll: ArrayLike | xr.DataArray | None = None,
    readout: ArrayLike | xr.DataArray | None = None,
    angle: ArrayLike | xr.DataArray | None = None,
    max_degree: int = 21,
    max_order: int = 5,
    radius_ratio: float = 0.975,
    pairs: float | None = None,
    segment: Seconds = 86400,
    start: Seconds | None = None,
    period: Seconds | None = None,
) -> xr.Dataset:
    """Finds a rotor's motion and its map of trapped flux from the odd harmonics of snapshots.

    `harmonics` has, for each snapshot, Re Z_1, Im Z_1, Re Z_3, ..., flat or in rows. At the first
    one, `spin_frequency` must be right to half the rate of snapshots, and `polhode_period` to a
    quarter. The polhode must circle axis 3 from `start` on. `period` is the spacing of bare arrays.

    Odd harmonics cannot tell a map from its negative. The low-frequency `readout` can, given
    `angle`: one or more signals of which the spin's angle to the loop is some fixed mix. They also
    give `london_scale_factor`. Without them the mean scale factor is taken as positive.

    The prior is that of so many `pairs` of random sources; by default it is sized to the signal.
    docs/polhode.md lists what the result holds. `attrs["notices"]` has any caveats.
    """
    top = whole(max_degree, "max_degree", minimum=1, maximum=MOST_DEGREE)
    ratio = number(radius_ratio, "radius_ratio", above=0, maximum=1)
    carrier = number(spin_frequency, "spin_frequency", unit="Hz", above=0)
    rough_period = seconds(polhode_period, "polhode_period")
    check_pair(readout, angle)
    series, times = findings.timed(harmonics, period, start)
    turned = 0 * times if roll is None else findings.held(roll, period, series, "roll", "rad")
    highest = min(whole(max_order, "max_order", minimum=1), top)
    record, origin = _record(series, times, turned, highest, seconds(segment, "segment"))
    basis = basis_of(top - 1 + top % 2, ratio, record.orders)
    count = _likely_pairs(record, basis) if pairs is None else number(pairs, "pairs", above=0)

    try:
        with np.errstate(over="raise", invalid="raise"):
            sample, motion = _search(record, basis, count, carrier, rough_period)
            found, daily, notices = _iterate(record, sample, basis, count, motion, origin)
    except (ArithmeticError, np.linalg.LinAlgError):
        raise ModelError("the search for the rotor's motion diverged", _WHAT_TO_CHECK) from None

    london, is_negative = None, found.scale_factor(record.times + origin).mean() < 0
    if readout is not None:
        g, sigma = _london(found, readout, angle, period, record.segment)
        if abs(g) > 3 * sigma:
            london, is_negative = (1 / abs(g), sigma / g**2), g < 0
    if london is None:
        notices.append("the sign of the map is open: it takes a readout that shows the polhode")
    found = found.negated() if is_negative else found
    return found.dataset(record, daily, london, series.unit, notices)


def check_pair(readout: Any, angle: Any) -> None:
    if (readout is None) != (angle is None):
        raise ModelError("readout and angle go together", "Give both, or neither.")


def _record(
    series: Series, times: Floats, roll: Floats, highest: int, segment: float
) -> tuple[Record, float]:
    shape = series.values.shape[1:]
    if not (len(shape) == 1 and shape[0] % 2 == 0 or shape[1:] == (2,)) or 0 in shape:
        hint = "Give Re Z_1, Im Z_1, Re Z_3, ..., as harmonic_fit does."
        raise ModelError(f"the harmonics are {show_shape(shape)}", hint)
    series.need(FEWEST_SEGMENTS * FEWEST_IN_SEGMENT)
    parts = series.columns[:, : highest + highest % 2]
    present = ~np.isnan(parts.sum(axis=1) + roll)
    values = (parts[present, ::2] + 1j * parts[present, 1::2]).T
    values = values * np.exp(-1j * np.outer(1 + 2 * np.arange(len(values)), roll[present]))
    origin = float(times[np.argmax(present)])
    record = Record(times[present] - origin, values, segment)
    if (count := len(record.segments())) < FEWEST_SEGMENTS:
        raise ModelError(
            f"{count} segments have {FEWEST_IN_SEGMENT} snapshots or more; {FEWEST_SEGMENTS} must",
            "Record for longer, or change their length.",
            param="segment",
        )
    if not record.power:
        raise ModelError("the first harmonic is zero throughout", "There is no flux to map.")
    return record, origin


def _likely_pairs(record: Record, basis: Basis) -> float:
    design = basis.design(np.ones(1), np.zeros(1))
    expected = basis.prior(1) @ np.sum(design**2, axis=(1, 2, 3))
    return float(np.sum(np.abs(record.harmonics) ** 2) / len(record.times) / expected)


def _search(
    record: Record, basis: Basis, count: float, carrier: float, rough_period: float
) -> tuple[Record, Motion]:
    """Levels A and B without a map, then smooth maps of a sample, which it gives too."""
    first = rough_spin(record, first_motion(record, rough_period, carrier))
    polhodes = polhode_motions(record, first)
    motions = spin_motions(record, rough_spin(record, polhodes[0]))
    for other in (rival.with_terms(0, motions[0].spin_terms) for rival in polhodes[1:]):
        motions.append(other.with_spin(motions[0].history(other.grid)[SPIN]))
    sample = _sample(record, motions[0], max(_SAMPLE, 4 * len(basis.parts)))
    motion: Motion | None = None
    for degree in range(_FIRST_DEGREE, min(basis.top, 22), 6):
        smooth = basis_of(degree, basis.radius_ratio, record.orders[: (degree + 1) // 2])
        few = Record(sample.times, sample.harmonics[: len(smooth.orders)], sample.segment)
        motion = motion or best_start(few, smooth, smooth.prior(count), motions)
        motion = refine(few, smooth, smooth.prior(count), motion).motion
    return sample, motion or best_start(sample, basis, basis.prior(count), motions)


def _sample(record: Record, motion: Motion, size: int) -> Record:
    """More of the early snapshots, whose wide polhode covers most of the map."""
    if len(record.times) <= size:
        return record
    depth = np.interp(record.times, motion.grid, motion.history(motion.grid)[0])
    width = 1 / np.sqrt(1 + np.exp(np.minimum(depth, 100)))
    chances = (1 + width / width.mean()) / (2 * len(width))
    rows = np.random.default_rng(0).choice(len(chances), size, replace=False, p=chances)
    return record.part(np.sort(rows))


def _iterate(
    record: Record, sample: Record, basis: Basis, count: float, motion: Motion, origin: float
) -> tuple[FluxMap, Daily, list[str]]:
    """Levels C and B in turn, with more terms in the phases until their daily shifts settle."""
    notices, prior = [], basis.prior(count)
    for _ in range(_ROUNDS):
        fit = refine(sample, basis, prior, motion)
        variance = fit.variance(record.least_variance)
        motion, entries = fit.motion, fit.best_map(variance)[0]
        for _ in range(3):
            fit = Fit.about(record, basis, prior, motion, entries)
            motion, entries, _ = fit.step(fit.variance(record.least_variance))
            change = motion.history(motion.grid) - fit.motion.history(motion.grid)
            if np.sqrt(np.mean(change**2, axis=1)).max() < _LINEAR:
                break
        daily = Daily.about(record, basis, motion, entries)
        found = FluxMap(basis, entries, motion, origin, fit.covariance_root(daily.variance))
        motion = motion.with_terms(*daily.terms_wanted(motion.span))
        if len(motion.values) == len(found.motion.values):
            break
    else:
        notices.append("the daily shifts of the phases have not settled")
    residual = math.sqrt(2 * daily.variance / record.power)
    # The size of the first harmonic owes nothing to the fit, and its scatter bounds the noise.
    noise = np.median(np.abs(np.diff(np.abs(record.harmonics[0]), 2))) / 1.65
    if 2 * (daily.variance - 2 * noise**2) > _LOST**2 * record.power:
        raise ModelError(
            f"no motion and map explain the harmonics: {residual:.0%} of the first is left",
            _WHAT_TO_CHECK,
        )
    final = replace(fit, motion=found.motion, entries=entries)
    beyond = Truncation.of(final, record, daily.variance, count)
    is_coloured = daily.correlation > max(0.05, 10 / math.sqrt(daily.count))
    if beyond.is_seen:
        notices.append(
            f"the residual ({residual:.1%}) follows the spin's place on the rotor: the sigmas "
            f"allow for flux with detail beyond degree {basis.top}, but not for a motion or a "
            "noise that is not as modelled"
        )
    elif is_coloured:
        notices.append(f"the residual ({residual:.1%}) is not white, so the sigmas are too small")
    found = replace(found, root=np.hstack([found.root, beyond.shifts]), beyond=beyond)
    daily = replace(daily, is_white=not (beyond.is_seen or is_coloured))
    return found, daily, notices


def _london(
    found: FluxMap, readout: Any, angle: Any, period: Seconds | None, segment: float
) -> tuple[float, float]:
    terms, times = findings.timed(angle, period)
    values = findings.held(readout, period, terms, "readout", "")
    elapsed = times - found.origin
    kept = ~np.isnan(values + terms.columns.sum(axis=1))
    kept &= (elapsed >= 0) & (elapsed <= found.motion.span)
    scale_factor = found.scale_factor(times[kept])
    return inverse_london(elapsed[kept], values[kept], terms.columns[kept], scale_factor, segment)
