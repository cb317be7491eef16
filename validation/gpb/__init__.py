"""Gravity Probe B: the two-step filter and its studies, the bench, and the single-step filter."""

from . import bench, projection, roll, single_step, studies, two_step

HEAD = """## Gravity Probe B

The sources are Uematsu (1993), whose tables are cited by number, and Van Patten, DiEsposti and
Breakwell (1986). [The models and our choices](gpb.md) have their own page. A pair is geodetic /
frame dragging, in mas/yr after one year, unless it says otherwise. NEES is the mean of
(error/sigma)², which is 1 for honest sigmas; its verdict is at 99 % confidence. A stated sigma is
the mean over the runs. A study named `priors` or `misaligned` draws the truth from
[what the estimator assumes](gpb.md#what-each-estimator-assumes); in the others the truth sits on
the priors. Studies share their seeds, so their sampling errors are alike and not independent."""


def section() -> str:
    parts = (two_step, studies, roll, bench, projection, single_step)
    return "\n\n".join([HEAD, *(part.text() for part in parts)])
