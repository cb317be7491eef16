"""Figures of linear analysis as estimates, so that a sweep or an optimisation can use them."""

from __future__ import annotations

from collections.abc import Mapping

from ironbird.analysis.linear import loop_gain, predict_noise
from ironbird.graphs.contract.description import Description
from ironbird.graphs.contract.params import Array, Names, Text, param
from ironbird.graphs.contract.step import Estimate, ModelStep
from ironbird.graphs.graph import graph_of


class LoopMarginsStep(ModelStep, name="loop_margins"):
    """A loop's phase margin as the step's own estimate, and `gain`, `modulus` and `crossover`.

    Each margin is the distance from oscillating: positive if the closed loop is stable, and
    negative if not. It needs no simulation.

    Example:
        {type: loop_margins, at: error}
    """

    at: Text = param("The port or wire at which the loop is broken.")
    opened: Names = param("Ports and wires that are cut first.", default=None)

    def of_model(self, model: Description) -> Mapping[str, Estimate]:
        found = loop_gain(graph_of(model), self.at, opened=self.opened or ()).margins()
        sign = 1 if found.stability == "stable" else -1
        if sign < 0:
            self.notice(f"the stability of the closed loop is: {found.stability}")
        return {
            "": Estimate(sign * abs(found.phase_margin), unit="deg"),
            "gain": Estimate(sign * abs(found.gain_margin_db), unit="dB"),
            "modulus": Estimate(sign * found.modulus_margin),
            "crossover": Estimate(found.gain_crossover, unit="Hz"),
        }


class BandNoiseStep(ModelStep, name="band_noise"):
    """The rms noise that the model predicts at a port over a band, with no simulation.

    Example:
        {type: band_noise, at: adc, band: [0.1 Hz, 10 Hz]}
    """

    at: Text = param("The port or wire.")
    band: Array = param("The lowest and the highest frequency.", unit="Hz", above=0, ndim=1)
    referred_to: Text = param("Divide by the gain from this port.", default=None)
    opened: Names = param("Ports and wires that are cut first.", default=None)

    def of_model(self, model: Description) -> Mapping[str, Estimate]:
        found = predict_noise(
            graph_of(model),
            self.at,
            band=self.band.tolist(),
            referred_to=self.referred_to,
            opened=self.opened or (),
        )
        for note in found.attrs["notes"].splitlines():
            self.notice(note)
        return {"": Estimate(found["rms"].item(), unit=found["rms"].attrs["units"])}
