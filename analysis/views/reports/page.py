"""Puts the sections of a report together as one page."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Sequence
from importlib import metadata, resources
from typing import TYPE_CHECKING, Any

from ironbird.analysis.views.markup import Markup, joined, tag
from ironbird.analysis.views.wording import show_duration
from ironbird.runtime.storage.result import Result

from . import run_sections, search_sections, study_sections
from .explorer import Explorer
from .parts import note, notices, verdict
from .stored_model import stored_outline

if TYPE_CHECKING:
    import xarray as xr

_KINDS = {"montecarlo": "Monte Carlo", "sweep": "Sweep", "budget": "Error budget"}
_KINDS |= {"fit": "Fit", "optimize": "Optimisation"}
_MOST_FAULTS = 10


def page(result: Result | None, studies: Sequence[xr.Dataset]) -> str:
    """Of the run, or without one of the first study."""
    facts: dict[str, Any] = dict(studies[0].attrs) if result is None else _facts(result)
    model, faults = stored_outline(facts["model"])
    pictures = None if result is None else run_sections.picture_ids(result)
    diagram = joined(_unavailable(faults), Explorer(model, pictures).markup() if model else None)

    def of_run(section: Any) -> Markup | None:
        return None if result is None else section(result)

    def of_studies(kind: str, section: Any) -> list[Markup]:
        own = [study for study in studies if study.attrs["study"] == kind]
        return [joined(section(study), _other_model(study, facts["model"])) for study in own]

    sampled = of_studies("montecarlo", study_sections.statistics)
    sections = {
        "Diagram": diagram,
        "Estimates": of_run(run_sections.estimates),
        "Consistency": joined(
            of_run(run_sections.consistency),
            (joined(tag("h3", _KINDS["montecarlo"]), study) for study in sampled),
        ),
        "Sweep": joined(of_studies("sweep", study_sections.statistics)),
        "Budget": joined(of_studies("budget", study_sections.budget)),
        "Fit": joined(of_studies("fit", search_sections.search)),
        "Optimisation": joined(of_studies("optimize", search_sections.search)),
        "Signals": of_run(run_sections.signals),
        "Analysis": of_run(run_sections.findings),
        "Model": _model(facts, result is not None),
    }
    shown = {title: content for title, content in sections.items() if content}
    header = tag(
        "header",
        tag("h1", facts["name"]),
        tag("p", model.doc, class_="doc") if model and model.doc else None,
        _summary(facts),
        notices([] if result is None else result.notices),
    )
    body = (tag("section", tag("h2", title), shown[title], id=title.lower()) for title in shown)
    links = tag("nav", (tag("a", title, href=f"#{title.lower()}") for title in shown))
    footer = tag("footer", f"Drawn by Ironbird {metadata.version('ironbird')}.")
    return _document(facts["name"], joined(header, links, tag("main", body), footer))


def _facts(result: Result) -> dict[str, Any]:
    return {key: getattr(result, key) for key in ("name", "seed", "status", "duration", "model")}


def _summary(facts: dict[str, Any]) -> Markup:
    entries = {"seed": facts["seed"]}
    if "study" in facts:
        entries |= {"study": _KINDS[facts["study"]], "runs": facts["runs_done"]}
    else:
        entries["duration"] = show_duration(facts["duration"])
    entries["status"] = verdict(facts["status"])
    return tag("dl", (tag("div", tag("dt", key), tag("dd", entries[key])) for key in entries))


def _unavailable(faults: list[str]) -> Markup | None:
    if not faults:
        return None
    lead = (
        "The model cannot be set up here as it was, so some rates, units or ports may be missing:"
    )
    return notices([lead, *faults[:_MOST_FAULTS]])


def _other_model(study: xr.Dataset, text: str) -> Markup | None:
    """A study's seed is given beside its figures, so it alone makes no other model."""

    def unseeded(model: str) -> list[str]:
        return [line for line in model.splitlines() if not line.startswith("    seed: ")]

    if unseeded(study.attrs["model"]) == unseeded(text):
        return None
    summary = tag("summary", "This study's model differs from the one below. Show it.")
    return tag("details", summary, tag("pre", study.attrs["model"]))


def _model(facts: dict[str, Any], is_run: bool) -> Markup:
    if is_run:
        repeat = tag("code", f"ironbird run model.yaml --seed {facts['seed']}")
        lead = note("The model as it ran. Saved as model.yaml, ", repeat, " repeats the run.")
    else:
        lead = note(f"The model of the study. Each run's seed follows from {facts['seed']}.")
    save = tag("button", "Save model.yaml", id="save")
    return joined(lead, save, tag("pre", facts["model"], id="model-text"))


def _document(title: str, body: Markup) -> str:
    folder = resources.files(__package__)
    style, script = (folder.joinpath(name).read_text("utf-8") for name in ("page.css", "page.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    # The browser then runs no other script, and fetches nothing.
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    policy += f"; script-src 'sha256-{digest}'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"{title} · Ironbird report"),
        tag("style", Markup(style)),
    )
    document = tag("html", head, tag("body", body, tag("script", Markup(script))), lang="en")
    return f"<!DOCTYPE html>\n{document}\n"
