"""`ironbird fit-noise`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ironbird.graphs.basics.errors import Faults, ModelError, Place, display_path

from . import options
from .console import complain, say, say_json

if TYPE_CHECKING:
    import xarray as xr


def fit_noise(
    file: Annotated[Path, typer.Argument(help="A recording, as file_source reads it.")],
    column: Annotated[
        str | None, typer.Option("--column", "--columns", metavar="NAME", help="The column to fit.")
    ] = None,
    time: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column of time stamps.")
    ] = None,
    period: Annotated[
        str | None, typer.Option(metavar="T", help="The sample period, if there are no stamps.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option("--unit", metavar="UNIT", help="The unit of the model's signal.")
    ] = None,
    band: Annotated[
        tuple[str, str] | None, typer.Option(metavar="LOW HIGH", help="Fit these frequencies only.")
    ] = None,
    sets: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="A parameter of file_source. Repeatable."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Fit a noise model to a recording, and print a model file that reproduces it."""
    import xarray as xr

    from ironbird import analysis
    from ironbird.analysis.signals.noise_fit.blocks import quoted
    from ironbird.analysis.signals.reading import read_recording

    faults = Faults()
    with faults.at(Place(display_path(file))):
        given = {"columns": column, "time": time, "period": period, "unit": unit}
        settings = options.params_from(sets) | {k: v for k, v in given.items() if v is not None}
        if "path" in settings:
            raise ModelError("the path is given twice", "Leave it out of --set.")
        recording = read_recording(file, **settings)
        values, notes = recording.values, list(recording.notices)
        if values.size != len(values):
            raise ModelError("holds several channels", "Pick one with --column.")
        heading = [f"Fitted to column {quoted(recording.names[0])} in {quoted(file.name)}."]
        if recording.period is None:
            notes.append("no period was found, so a sample counts as 1 s; give --period or --time")
            heading.append("The period was not known: a sample counts as 1 s.")
        samples = xr.DataArray(values.ravel(), attrs={"units": str(recording.unit or "")})
        found = analysis.fit_noise(samples, period=recording.period or 1, band=band)
    faults.raise_any()
    notes += found.attrs["remarks"].splitlines()
    model = "".join(f"# {line}\n" for line in heading) + found.attrs["model"]
    if as_json:
        say_json(_document(found) | {"notices": notes, "model": model})
        return
    for note in [*found.attrs["summary"].splitlines(), *notes]:
        complain(f"note: {note}")
    say(model.rstrip())


def _document(found: xr.Dataset) -> dict[str, Any]:
    terms = {
        name: {"value": float(value), "sigma": float(found[f"{name}_sigma"]), "unit": value.units}
        for name, value in found.items()
        if f"{name}_sigma" in found
    }
    curves = {"tau": "tau", "deviation": "allan"} | {
        key: f"allan_{key}" for key in ("lower", "upper", "fitted", "terms", "error", "terms_error")
    }
    allan = {key: found[name].values.tolist() for key, name in curves.items()}
    return {"terms": terms, "allan": allan | {"unit": found["allan"].units}}
