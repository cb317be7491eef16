"""`ironbird bode`, `ironbird margins` and `ironbird noise`."""

from __future__ import annotations

import csv
import dataclasses
import io
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from ironbird import running
from ironbird.cli import options
from ironbird.cli.console import complain, number, say, say_json, say_table
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.safe_write import write_text
from ironbird.graphs.graph import Graph

if TYPE_CHECKING:
    from ironbird.analysis.linear import Transfer

Opened = Annotated[
    list[str] | None,
    typer.Option(
        "--open", metavar="WIRE", help='Cut a wire, like "a -> b", or a port. Repeatable.'
    ),
]
Period = Annotated[str | None, typer.Option(metavar="T", help="Instead of the model's period.")]
About = Annotated[
    str | None, typer.Option(metavar="POINT", help="The operating point: steady, or a time.")
]
Band = Annotated[
    tuple[str, str] | None, typer.Option(metavar="LOW HIGH", help="The range of frequencies.")
]
Frequencies = Annotated[
    list[str] | None, typer.Option("--frequency", metavar="F", help="Only here. Repeatable.")
]
Plot = Annotated[Path | None, typer.Option(help="Save a plot (.png, .svg, .pdf).")]
Output = Annotated[Path | None, typer.Option("-o", "--output", help="Write every point (.csv).")]


@dataclasses.dataclass(frozen=True)
class LinearOptions:
    """What every command of linear analysis takes."""

    opened: Opened = None
    about: About = None
    band: Band = None
    frequencies: Frequencies = None
    plot: Plot = None
    output: Output = None
    as_json: options.Json = False
    model: options.Model = None
    sets: options.Sets = None
    period: Period = None
    blocks: options.Blocks = None

    @property
    def arguments(self) -> dict[str, Any]:
        return {"opened": self.opened or (), "period": self.period, "about": self.about}


def bode(
    target: options.Target,
    source: Annotated[str, typer.Option("--from", metavar="PORT", help="Where a signal is added.")],
    sink: Annotated[str, typer.Option("--to", metavar="PORT", help="Where it is read.")],
    *,
    shared: LinearOptions,
) -> None:
    """The transfer function between two ports, with the loops closed. Nothing is simulated."""
    from ironbird.analysis.linear import transfer

    graph = _graph(target, shared)
    found = transfer(graph, source, sink, **shared.arguments)
    data = found.bode(shared.frequencies or None, band=shared.band)
    columns = _save_bode(found, data, shared)
    if shared.as_json:
        lists = {name: data[name].values.tolist() for name in ("frequency", "magnitude", "phase")}
        about = {"unit": found.unit, "period": found.period, "stability": found.stability}
        say_json({**about, **lists, "notes": found.notes})
        return
    if not shared.frequencies:
        columns = _bode_columns(found.bode(_round_frequencies(data["frequency"].values)))
    for name in ("gain [dB]", "phase [deg]"):
        columns[name] = columns[name].round(3) + 0.0
    say(f"{found.name} ({found.stability})")
    rows = [[number(value) for value in row] for row in zip(*columns.values(), strict=True)]
    say_table(list(columns), rows, range(len(columns)))
    say_notes(found.notes)


def margins(
    target: options.Target,
    at: Annotated[
        str, typer.Option(metavar="WIRE", help='Where to break the loop: "a -> b", or a port.')
    ],
    *,
    shared: LinearOptions,
) -> None:
    """The gain and phase margins of a loop, and the Bode plot of its gain."""
    from ironbird.analysis.linear import loop_gain

    graph = _graph(target, shared)
    loop = loop_gain(graph, at, **shared.arguments)
    found = loop.margins()
    _save_bode(loop, loop.bode(band=shared.band), shared)
    if shared.as_json:
        say_json({**dataclasses.asdict(found), "notes": loop.notes})
        return
    verdict = "of unknown stability" if found.stability == "unknown" else found.stability
    say(f"{loop.name}; the closed loop is {verdict}")
    rows = [
        ("gain", found.gain_margin_db, "dB", found.phase_crossover),
        ("phase", found.phase_margin, "deg", found.gain_crossover),
        ("modulus", found.modulus_margin, "", found.modulus_frequency),
    ]
    cells = [(name, number(value, 4), unit, number(where)) for name, value, unit, where in rows]
    say_table(("margin", "value", "unit", "at [Hz]"), cells, (1, 3))
    low, high = found.gain_range
    if found.stability == "stable" and low > 0:
        say(f"It stays stable with {low:.3g} to {high:.3g} times this gain.")
    say_notes(loop.notes)


def noise(
    target: options.Target,
    at: Annotated[str, typer.Option(metavar="PORT", help="Where the noise is read.")],
    referred_to: Annotated[
        str | None, typer.Option(metavar="PORT", help="Divide by the gain from this port.")
    ] = None,
    *,
    shared: LinearOptions,
) -> None:
    """The predicted noise spectrum at a port, source by source. Nothing is simulated."""
    from ironbird.analysis.linear import plot_noise, predict_noise

    graph = _graph(target, shared)
    given: dict[str, Any] = {"referred_to": referred_to, **shared.arguments}
    data = predict_noise(graph, at, shared.frequencies or None, band=shared.band, **given)
    hertz, notes = data["frequency"].values, data.attrs["notes"].splitlines()
    unit, density = data["rms"].attrs["units"], data["asd"].attrs["units"]
    parts = zip(*(data[k].values for k in ("source", "source_rms", "source_asd")), strict=True)
    curves = [*parts, ("(total)", data["rms"].values, data["asd"].values)]
    if shared.plot:
        plot_noise(data, shared.plot)
    if shared.output:
        columns = {_titled(name, density): asd for name, _, asd in curves}
        _write(shared.output, {"frequency [Hz]": hertz, **columns})
    if shared.as_json:
        *own, total = ({"rms": float(rms), "asd": asd.tolist()} for _, rms, asd in curves)
        sources = dict(zip(data["source"].values.tolist(), own, strict=True))
        about = {"unit": unit, "frequency": hertz.tolist()}
        say_json({**about, **total, "sources": sources, "notes": notes})
        return
    say(f"{data.attrs['name']}, from {hertz.min():.4g} to {hertz.max():.4g} Hz")
    whole, spots = float(data["rms"]), range(len(hertz) if shared.frequencies else 0)
    head = ["source", _titled("rms", unit), "power [%]"]
    head += [_titled(f"at {hertz[i]:g} Hz", density) for i in spots]
    rows = [
        [name, number(rms, 4), number(round(100 * (rms / whole) ** 2, 2) if whole else None)]
        + [number(asd[i], 4) for i in spots]
        for name, rms, asd in curves
    ]
    say_table(head, rows, range(1, len(head)))
    say_notes(notes)


def _graph(target: str, shared: LinearOptions) -> Graph:
    from ironbird.analysis.views.plots.panels import check_plot_name

    if shared.plot:
        check_plot_name(shared.plot)
    if shared.output and shared.output.suffix.lower() != ".csv":
        cause = f"the name '{shared.output.name}' is not that of a table"
        raise ModelError(cause, "End it in .csv.")
    options.import_blocks(shared.blocks)
    return running.read(target, shared.model, options.params_from(shared.sets))


def _titled(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else str(name)


def _bode_columns(data: Any) -> dict[str, Any]:
    magnitude = data["magnitude"]
    with np.errstate(divide="ignore"):
        return {
            "frequency [Hz]": data["frequency"].values,
            _titled("magnitude", magnitude.attrs["units"]): magnitude.values,
            "gain [dB]": 20 * np.log10(magnitude.values),
            "phase [deg]": data["phase"].values,
        }


def _save_bode(found: Transfer, data: Any, shared: LinearOptions) -> dict[str, Any]:
    columns = _bode_columns(data)
    if shared.plot:
        found.plot(shared.plot, band=shared.band)
    if shared.output:
        _write(shared.output, columns)
    return columns


def _round_frequencies(hertz: Any) -> list[float]:
    """1, 2, 5, 10 and so on, short of the top, where a filter often has a zero."""
    low, high = hertz.min(), hertz.max()
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    steps = (1, 2, 5) if len(decades) < 9 else (1,)
    found = [float(f"{step}e{decade}") for decade in decades for step in steps]
    return [f for f in found if low * (1 - 1e-9) <= f < high * (1 - 1e-9)] or [low, high]


def _write(path: Path, columns: dict[str, Any]) -> None:
    text = io.StringIO()
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    csv.writer(text, lineterminator="\n").writerows([list(columns), *rows])
    write_text(path, text.getvalue())


def say_notes(notes: list[str]) -> None:
    for note in notes:
        complain(f"note: {note}")
