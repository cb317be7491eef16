"""Gravity Probe B: the two-step filter and its studies, the bench, and the single-step filter."""

from . import bench, roll, single_step, studies, two_step

HEAD = """## Gravity Probe B

The sources are Uematsu (1993), whose tables are cited by number, and Van Patten, DiEsposti and
Breakwell (1986). [The models and our choices](gpb.md) have their own page. A pair is geodetic /
frame dragging, in mas/yr after one year, unless it says otherwise. NEES is the mean of
(error/sigma)², which is 1 for honest sigmas; its verdict is at 99 % confidence. Stated sigmas
hardly depend on the seed, unless the spin starts misaligned. Studies of one model share their
seeds, so their sampling errors are alike and not independent."""


def section() -> str:
    parts = (two_step, studies, roll, bench, single_step)
    return "\n\n".join([HEAD, *(part.text() for part in parts)])
