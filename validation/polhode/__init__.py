"""Polhode motion and trapped flux mapping, against Silbergleit and Conklin, and Dolphin et al."""

from . import mapping, motion, position, science

HEAD = """## Polhode motion and trapped flux

After Silbergleit and Conklin, *Polhode Motion, Trapped Flux, and the GP-B Science Data Analysis*
(results of 2008), and Dolphin et al., *Polhode Motion of the Gravity Probe-B Gyroscopes*.
[polhode.md](polhode.md) gives the methods. A study named `priors` draws the truth from
[what the estimator assumes](polhode.md#what-each-estimator-assumes), where it also says what the
two still share. NEES is the mean of (error/sigma)², which is 1 for honest sigmas; its verdict is at
99 % confidence."""


def section() -> str:
    return "\n\n".join([HEAD, *(part.text() for part in (motion, position, mapping, science))])
