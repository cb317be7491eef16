"""The attitude filter on a CubeSat's recording."""

from __future__ import annotations

import os

import numpy as np
from scipy.spatial.transform import Rotation

import ironbird as ib

from ..page import DOCS, picture, table
from .runs import label, panels


def turned_by_gyro(result: ib.Result, span: dict[str, slice]) -> float:
    """The rms miss in µT of the last sample, turned by the gyroscopes, where it is 1 s old."""
    b, w = result.analysis["ground"]["calibrated"].sel(span).values, result["gyro"].sel(span).values
    pairs = np.flatnonzero(~np.isnan(b[1:, 0] + b[:-1, 0]))
    turned = Rotation.from_rotvec(-w[pairs], degrees=True).apply(b[pairs])
    return float(np.sqrt(np.mean(np.sum((b[pairs + 1] - turned) ** 2, axis=1))) / 10)


def suchai() -> str:
    title, command = "### SUCHAI-3, real data", "ironbird run examples/suchai3.yaml"
    if not os.path.isdir(DOCS.parent.parent / "shared" / "data" / "suchai3"):
        return f"{title}\n\nThe recording was not found. With it, run `{command}`."
    result = ib.run(DOCS.parent / "examples" / "suchai3.yaml")
    found = {name.removeprefix("ground_"): e.value for name, e in result.estimates.items()}
    nis = result.analysis["ground_consistency"]
    verdict = "consistent" if nis["consistent"] else "not consistent"
    bounds = f"{float(nis['mean_lower']):.2f} to {float(nis['mean_upper']):.2f}"
    span = {"time": slice(float(nis.time[0]), None)}
    simple, ours = turned_by_gyro(result, span), found["residual_rms"]
    sigma = np.degrees(np.linalg.norm(result.analysis["ground_sigma"].sel(span), axis=1))
    whiteness = (
        f"{found['whiteness_p_value']:.2g}: {'not ' * (found['whiteness_p_value'] < 0.05)}white"
    )
    rows = [
        ("Rms misfit to the IGRF magnitude, raw", f"{found['raw_misfit']:.1f} mG"),
        ("With nine parameters fitted", f"{found['misfit']:.2f} mG"),
        ("Rms miss of the last sample, turned by the gyroscopes", f"{simple:.2f} µT"),
        (
            "Rms miss of the filter's prediction, across gaps too",
            f"{ours:.2f} µT: {'better' if ours < simple else 'no better'}",
        ),
        (
            "The filter's sigma of the total angle",
            f"{found['attitude_sigma_rms']:.1f}° rms; {sigma.min():.1f}° to {sigma.max():.1f}°",
        ),
        ("Rms length of the gyroscope innovation", f"{found['gyro_residual_rms']:.3f} deg/s"),
        ("Mean NIS", f"{found['consistency_mean']:.2f}: {verdict} with its 95 % bounds, {bounds}"),
        ("Ljung-Box p-value of the magnetometer innovation", whiteness),
    ]
    figure, (size, residual, angle) = panels(1, 3)
    minutes = (nis.time - nis.time[0]) / 60
    curves = result["magnetometer"], result.analysis["ground"]["calibrated"], result["field"]
    for name, curve in zip(("raw", "calibrated", "IGRF"), curves, strict=True):
        size.plot(minutes, np.linalg.norm(curve.sel(span), axis=1), linewidth=0.6, label=name)
    label(size, "Calibration", "time [min]", "|B| [mG]", 0.2)
    innovation = result.analysis["ground_innovation"].sel(span) / 1e3
    residual.plot(minutes, innovation, linewidth=0.4, label=list("xyz"))
    label(residual, "Magnetometer innovation", "time [min]", "innovation [µT]", 0.2)
    angle.plot(minutes, sigma, linewidth=0.6)
    angle.set_ylim(bottom=0)
    label(angle, "The filter's attitude sigma", "time [min]", "total angle [deg]")
    parts = (
        title,
        f"`{command}` gives these. There is no attitude truth, so they show how well the filter's"
        " model fits the recording, and not how accurate the attitude is. The noises were set by"
        " the NIS of this same recording, and the attitude sigma rests on them.",
        table(("Figure", "Ours"), rows),
        picture(figure, "efield_suchai3", "SUCHAI-3 on 2023-08-24"),
    )
    return "\n\n".join(parts)
