"""A second pass through a run, with a calibration that needed the whole of the first."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ironbird.analysis.signals.series import read_series
from ironbird.graphs.basics.errors import ModelError, Place, brief, suggest
from ironbird.graphs.basics.values import Setting
from ironbird.graphs.checks.check import check
from ironbird.graphs.contract.description import Description, Entry, check_name, parse_wire
from ironbird.graphs.contract.params import Structure, param
from ironbird.graphs.contract.registry import STEPS
from ironbird.graphs.contract.step import Recorded
from ironbird.graphs.text.library import block_type
from ironbird.runtime.execute import execute
from ironbird.runtime.playback import Playback

from .calibration import Calibrating

if TYPE_CHECKING:
    import xarray as xr

_SECTIONS = {"blocks": dict, "wires": list, "record": dict, "analysis": dict}
_PLACE = Place("in its model")


def _described(model: Any) -> Description:
    if not isinstance(model, dict):
        raise ModelError("must be a mapping", f"Give it {', '.join(_SECTIONS)}.")
    for key, section in model.items():
        if key not in _SECTIONS:
            raise ModelError(f"unknown key '{key}'", suggest(key, _SECTIONS, "keys"))
        if not isinstance(section, _SECTIONS[key]):
            raise ModelError(f"cannot read '{key}'", "Write it as in a model.")
    inner = Description("second_pass", _PLACE)
    for name, entry in model.get("blocks", {}).items():
        kind, settings = _typed(name, entry)
        inner.blocks[name] = _entry(block_type(kind, None), settings)
    inner.wires = [parse_wire(str(wire), _PLACE) for wire in model.get("wires", ())]
    inner.record = {name: Setting(end, _PLACE) for name, end in model.get("record", {}).items()}
    for name, entry in model.get("analysis", {}).items():
        kind, settings = _typed(name, entry)
        if not (step := STEPS.find(kind)):
            raise ModelError(f"unknown step '{kind}'", suggest(kind, STEPS.names(), "steps"))
        inner.analysis[name] = _entry(step, settings)
    return inner


def _typed(name: str, entry: Any) -> tuple[str, dict[str, Any]]:
    check_name(name)
    if not isinstance(entry, dict) or "type" not in entry:
        raise ModelError(f"{brief(name)} has no type", "Write it like {type: gain, k: 2}.")
    return str(entry["type"]), {k: v for k, v in entry.items() if k not in ("type", "doc")}


def _entry(kind: Any, settings: Mapping[str, Any]) -> Entry:
    return Entry(kind, {key: Setting(value, _PLACE) for key, value in settings.items()}, _PLACE)


def _also(what: str) -> Any:
    return param(f"{what}, for the model.", default=None)


class CalibratedPassStep(Calibrating, name="calibrated_pass"):
    """Calibrates a magnetometer on the whole run, then runs a model on the calibrated readings.

    The calibration and its estimates are those of `calibrate_magnetometer`; start and stop limit
    the fit alone. In `model`, each recorded signal given here is a source with the name of its
    parameter. All that the model records and finds is added to this step's findings. It can use
    every block type and bundled subgraph. Its period is the magnetometer's. Its seed is 0, so
    draw random values in the first pass.

    Example:
        {type: calibrated_pass, magnetometer: raw, field: igrf, model: {record: {b: magnetometer}}}
    """

    magnetometer: Recorded = param("The raw readings; the model gets them calibrated.")
    field: Recorded = param("The true field, in inertial axes.")
    model: Structure = param("Its blocks, wires, record and analysis.")
    velocity: Recorded = _also("The velocity")
    electric: Recorded = _also("The field probes")
    gyro: Recorded = _also("The measured rate")
    first_attitude: Recorded = _also("A filter's first attitude")
    first_rate: Recorded = _also("A filter's first rate")
    true_attitude: Recorded = _also("The true attitude")
    true_electric: Recorded = _also("The true ambient field")

    def check(self) -> None:
        super().check()
        inner = _described(self.model)  # so that a misspelt type shows before the first pass
        for name in sorted(inner.blocks.keys() & self._sources().keys()):
            cause = f"the block '{name}' has the name of a source"
            raise ModelError(cause, "Rename it.", param="model")

    def _sources(self) -> dict[str, str]:
        names = (name for name, declared in self._params.items() if declared.kind is Recorded)
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def _run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        raw = signals[self.magnetometer]
        findings = self._findings(raw, signals[self.field])
        inner = _described(self.model)
        for name, recorded in self._sources().items():
            series = read_series(signals[recorded])
            values = series.values
            if name == "magnetometer":
                values = values @ findings[""]["scale"].values + findings[""]["offset"].values
                inner.timing["period"] = Setting(series.period, _PLACE)
            settings = {"values": values, "unit": series.unit or None, "period": series.period}
            inner.blocks[name] = _entry(Playback, settings)
        result = execute(check(inner))
        for text in result.notices:
            self.notice(text)
        for group in result.estimates, result.analysis, result:
            for name in sorted(findings.keys() & group.keys()):
                cause = f"'{name}' names two findings"
                raise ModelError(cause, "Rename the record or the step.", param="model")
            findings |= group
        return findings
