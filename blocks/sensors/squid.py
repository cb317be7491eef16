"""A SQUID in its flux-locked loop, as its user sees it."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ironbird.blocks.noise import densities
from ironbird.blocks.noise.jumps import chance_of_no_jump, jump_variance, jumped_quanta
from ironbird.blocks.noise.power_filter import advance, power_law
from ironbird.blocks.noise.white import sigma_of_density
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.units import ONE, Unit, parse_unit
from ironbird.graphs.contract.block import Block, Frequencies, SmallSignal, Spectra
from ironbird.graphs.contract.params import Integer, Real, param
from ironbird.graphs.contract.ports import Data, Input, Output, Random, Signal, State
from ironbird.graphs.contract.streams import normal


def _without_flux(unit: Unit, power: int) -> Unit | None:
    """What is left of a unit that holds a flux to that power: V/Phi0 and -1 give V."""
    flux = parse_unit("Phi0").in_terms_of(unit)
    return unit / flux**power if (flux.powers[0][0], power) in unit.powers else None


class Squid(Block):
    """A flux-locked SQUID: y = gain ((1 + e) (coupling u + slips) + b + noise), in flux quanta.

        e = gain_error + gain_drift t + gain_tempco (temperature - reference_temperature)
        b = bias + offset + bias_drift t + bias_tempco (temperature - reference_temperature)

    The noise has the one-sided density asd^2 (1 + (knee / f)^alpha). The loop follows the flux no
    faster than slew_rate, and slips by whole quanta once it lags by more than half of one; it also
    jumps at random. The sum is clipped to `range`. With the defaults it is ideal: y = u.

    A flux may be given in Phi0, which a bare number is, or in a unit of the input or the output:
    `60 uPhi0/sqrt(Hz)`, `1 arcsec/K`, `10 V`. `flux_locked_loop` resolves the loop itself.

    Example:
        {type: squid, coupling: 5 Phi0/uA, gain: 7.5 V/Phi0, asd: 3e-6, knee: 1 Hz, range: 5}
    """

    coupling: Real = param(
        "Flux per input, like 5 Phi0/uA or 10 nH. An input that is a flux needs none.",
        default=None,
        unit="any",
    )
    gain: Real = param(
        "Output per flux; bare, in V/Phi0. Without it, the output is referred to the input.",
        default=None,
        unit="any",
    )
    asd: Real = param("White flux noise, one-sided.", default=0, unit="any", minimum=0)
    knee: Real = param("Below this, 1/f noise dominates.", default=0, unit="Hz", minimum=0)
    alpha: Real = param("Exponent of the 1/f power.", default=1, minimum=0, maximum=2)
    f_min: Real = param(
        "The 1/f law holds down to here; by default 1e-7 of the sample rate.",
        default=None,
        unit="Hz",
        above=0,
    )
    offset: Real = param("Fixed flux offset.", default=0, unit="any")
    bias_drift: Real = param("Flux per time.", default=0, unit="any")
    bias_tempco: Real = param("Flux per kelvin.", default=0, unit="any")
    gain_drift: Real = param("Relative change per time, like 0.007 %/day.", default=0, unit="1/s")
    gain_tempco: Real = param("Relative change per kelvin.", default=0, unit="1/K")
    reference_temperature: Real = param(
        "Where both tempcos vanish. Leave it at 0 to wire a deviation.", default=0, unit="K"
    )
    range: Real = param("The flux is clipped to +- this.", default=None, unit="any", above=0)
    slew_rate: Real = param("Fastest flux per time to follow.", default=None, unit="any", above=0)
    jump_rate: Real = param("Mean random flux jumps per second.", default=0, unit="1/s", minimum=0)
    max_quanta: Integer = param("The largest random jump.", default=1, minimum=1, maximum=1e9)
    in_ = Input()
    temperature = Input("The reference temperature if unwired.", unit="K", optional=True)
    gain_error = Input("A relative error that adds to the gain's own.", unit="1", optional=True)
    bias = Input("A flux that adds to the offset, in any unit that offset takes.", optional=True)
    out = Output(missing=True)
    locked = Output("False while it slews at its limit, jumps or clips.", dtype=bool)
    slips = Output("The net quanta by which the reading has slipped and jumped.", dtype=int)
    to_flux = Data()
    to_output = Data()
    bias_to_flux = Data()
    fixed = Data()
    per_second = Data()
    per_kelvin = Data()
    limit = Data()
    stride = Data()
    quiet = Data()
    floor = Data()
    direct = Data()
    gaps = Data(variable=True)
    weights = Data(variable=True)
    modes = State(variable=True)
    followed = State(math.nan)  # NaN locks on to whatever comes next
    quanta = State(dtype=int)
    age = State(dtype=int)
    rng = Random()
    jump_rng = Random()

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        source, coupling = given.get("in", Signal()).unit, self.unit_of("coupling")
        if not source and coupling and (per_input := _without_flux(coupling, 1)):
            source = per_input**-1
        result = source
        if self.gain is not None:
            result = _without_flux(self.unit_of("gain") or parse_unit("V/Phi0"), -1)
            if result is None:
                cause = f"is in {self.unit_of('gain')}, which is not per flux"
                raise ModelError(cause, "Write it like 7.5 V/Phi0.", param="gain")
        return {"in": Signal(unit=source), "out": Signal(unit=result)}

    def setup(self) -> None:
        self._set_scales()
        self.bias_to_flux = self._quanta_in(self.signal_of("bias").unit, ONE, "bias")
        self.fixed = self._flux("offset")
        self.per_second = self._flux("bias_drift", "1/s")
        self.per_kelvin = self._flux("bias_tempco", "1/K")
        self.limit = abs(self._flux("range"))
        self.stride = abs(self._flux("slew_rate", "1/s")) * self.dt
        self.quiet = chance_of_no_jump(self.jump_rate, self.dt, "jump_rate")
        asd = abs(self._flux("asd", "1/sqrt(Hz)"))
        self.floor = sigma_of_density(asd, self.dt)
        self.modes, self.gaps, self.weights, self.direct = power_law(
            self.alpha, asd, self.knee, self.f_min, self.dt, self.generator
        )
        self.temperature = self.reference_temperature

    def _set_scales(self) -> None:
        quantum = parse_unit("Phi0")
        source, own = self.signal_of("in").unit, self.unit_of("coupling")
        product = (source or ONE) * (own or ONE)
        self.to_flux = 1.0 if self.coupling is None else self.coupling
        if product.converts_to(quantum):
            self.to_flux *= product.to(quantum)
        elif own and not source:  # the input is in SI
            self.to_flux *= own.factor / quantum.factor
        elif own:
            cause = f"{own} times the input's {source} is not a flux"
            raise ModelError(cause, f"Give it in {quantum / (source or ONE)}.", param="coupling")
        elif source and self.coupling is None and self._counts_quanta():
            hint = f"Add 'coupling: ...' in {quantum / source}."
            raise ModelError(f"its input is in {source}, which is not a flux", hint)
        if self.gain is not None:
            gain = self.unit_of("gain") or parse_unit("V/Phi0")
            self.to_output = self.gain * quantum.to(quantum.in_terms_of(gain))
        elif self.to_flux == 0:
            cause = "is zero, so the output cannot be referred to the input"
            raise ModelError(cause, "Give a gain too.", param="coupling")
        else:
            self.to_output = 1 / self.to_flux

    def _counts_quanta(self) -> bool:
        """Whether the size of a quantum matters. It does not if all is in the input's units."""
        levels = ("asd", "offset", "bias_drift", "bias_tempco", "range")
        units = [self.unit_of(name) for name in levels if getattr(self, name)]
        units += [self.signal_of("bias").unit] if self.is_wired("bias") else []
        in_quanta = any(unit is None or _without_flux(unit, 1) for unit in units)
        return in_quanta or self.gain is not None or bool(self.slew_rate or self.jump_rate)

    def _flux(self, name: str, per: str = "1") -> float:
        value = getattr(self, name)
        if not value:
            return math.inf if value is None else 0.0
        return value * self._quanta_in(self.unit_of(name), parse_unit(per), name)

    def _quanta_in(self, unit: Unit | None, per: Unit, name: str) -> float:
        """The flux quanta in one `unit` of flux, of the input or of the output."""
        if unit is None:
            return 1.0
        if unit.converts_to(flux := parse_unit("Phi0") * per):
            return unit.to(flux)
        sides = [
            (self.signal_of("in").unit, self.to_flux),
            (self.signal_of("out").unit, 1 / self.to_output if self.to_output else 0.0),
        ]
        targets = [(side * per, quanta) for side, quanta in sides if side]
        found = [unit.to(target) * quanta for target, quanta in targets if unit.converts_to(target)]
        if found and math.isclose(found[0], found[-1], rel_tol=1e-3):
            return found[0]
        if found:
            cause = f"{name} is in {unit}, which could mean the input or the output"
            raise ModelError(cause, f"Give it in {flux}.", param=name)
        choices = " or ".join(dict.fromkeys([str(flux), *(str(t) for t, _ in targets)]))
        raise ModelError(f"{name} is in {unit}", f"Give it in a unit like {choices}.", param=name)

    def step(self) -> None:
        self.follow(self.to_flux * self.in_)
        elapsed, warmth = self.age * self.dt, self.temperature - self.reference_temperature
        scale = 1 + self.gain_error + self.gain_drift * elapsed + self.gain_tempco * warmth
        flux = scale * (self.followed + self.quanta) + self.bias_to_flux * self.bias
        flux += self.fixed + self.per_second * elapsed + self.per_kelvin * warmth
        if self.floor > 0:
            flux += self.floor * normal(self.rng)
            flux += advance(self.modes, self.gaps, self.weights, self.direct, normal(self.rng))
        if abs(flux) > self.limit:
            flux, self.locked = math.copysign(self.limit, flux), False
        self.out, self.slips = self.to_output * flux, self.quanta
        self.age += 1

    def follow(self, flux: float) -> None:
        """The feedback is `followed + quanta`, which a slip leaves as it is."""
        before, lag = self.quanta, flux - self.followed
        # The margin keeps rounding from unlocking a ramp at exactly the slew rate.
        is_slewing = abs(lag) > self.stride + 1e-12 * abs(flux)
        if is_slewing:
            lag -= math.copysign(self.stride, lag)
            slipped = np.rint(lag)
            self.quanta -= int(slipped)
            flux -= lag - slipped
        self.followed = flux
        if self.quiet < 1 and self.age > 0:
            self.quanta += jumped_quanta(self.jump_rng, self.quiet, self.max_quanta)
        self.locked = not is_slewing and self.quanta == before

    def small_signal_model(self) -> SmallSignal:
        if self.gain_drift or np.isnan(self.gain_error):
            self.notice("the changes of its gain are left out")
        warmth = np.nan_to_num(self.temperature - self.reference_temperature)
        scale = 1 + np.nan_to_num(self.gain_error) + self.gain_tempco * warmth
        flux = self.to_flux * self.in_
        per_kelvin = self.per_kelvin + (self.gain_tempco * flux if self.gain_tempco else 0)
        gains = np.array([scale * self.to_flux, self.bias_to_flux, per_kelvin, flux])
        return {
            "inputs": ["in", "bias", "temperature", "gain_error"],
            "gain": self.to_output * gains,
        }

    def noise_spectra(self, frequency: Frequencies) -> Spectra:
        slow = densities.ladder(self.gaps, self.weights, self.direct, frequency, self.dt)
        kicks = jump_variance(self.jump_rate * self.dt, self.max_quanta)
        in_quanta = {
            "white": densities.white(self.floor**2, self.dt),
            "flicker": slow,
            "jumps": densities.first_order(kicks, 0, frequency, self.dt),
        }
        return {name: self.to_output**2 * density for name, density in in_quanta.items()}
