"""The diagrams of a page, with a card for each block and wire that a click brings up."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ironbird.analysis.views.diagrams.compose import compose
from ironbird.analysis.views.diagrams.outline import Line, Part
from ironbird.analysis.views.diagrams.svg import to_svg
from ironbird.analysis.views.markup import Markup, joined, tag
from ironbird.analysis.views.wording import show_dimensions, show_rate, show_unit
from ironbird.graphs.basics.errors import ModelError

from .parts import note, table

_MOST_BOXES = 2000  # in all diagrams together


class Explorer:
    """Elements refer to each other by numbers, never by a model's names."""

    def __init__(self, model: Part, pictures: Mapping[tuple[str, str], str] | None) -> None:
        """`pictures` has the id of each plot by ("signal" or "estimate", name), if it is a run."""
        self._model, self._pictures = model, pictures
        self._cards: dict[Part | Line, int] = {model: 0}
        self._views: dict[Part, int] = {}
        boxes = 0
        for part in model.subgraphs():
            boxes += len(part.parts)
            if boxes <= _MOST_BOXES or part is model:
                self._views[part] = len(self._views)

    def markup(self) -> Markup:
        views = [self._view(part) for part in self._views]
        cards = [
            tag(
                "div",
                self._block(shown) if isinstance(shown, Part) else self._wire(shown),
                id=f"card-{number}",
                class_="card",
                hidden="" if number else None,
            )
            for shown, number in self._cards.items()
        ]
        hint = note(
            "Click a subgraph to open it, a block for its parameters, a wire for its signal."
        )
        return joined(hint, views, tag("div", cards, id="cards", aria_live="polite"))

    def _marks(self, shown: Part | Line) -> dict[str, Any]:
        is_part = isinstance(shown, Part)
        return {
            "class_": "block" if is_part else "wire",
            "data_card": self._cards.setdefault(shown, len(self._cards)),
            "data_view": self._views.get(shown) if isinstance(shown, Part) else None,
            "aria_label": shown.path if isinstance(shown, Part) else shown.source,
            "role": "button",
            "tabindex": 0,
        }

    def _view(self, part: Part) -> Markup:
        trail, names = [self._model], part.path.split(".") if part.path else []
        for name in names:
            trail.append(trail[-1].parts[name])
        crumbs = [
            tag(
                "button",
                name,
                data_view=self._views[step],
                data_card=self._marks(step)["data_card"],
            )
            for name, step in zip([self._model.type, *names], trail, strict=True)
        ]
        try:
            drawing = to_svg(compose(self._model, part, has_title=False), self._marks)
        except ModelError as error:
            drawing = note(f"Not drawn: {error.faults[0].cause}.")
        return tag(
            "div",
            tag("div", crumbs, tag("button", "Full size", class_="zoom"), class_="trail"),
            tag("div", drawing, class_="canvas"),
            id=f"view-{self._views[part]}",
            class_="view",
            hidden="" if part.path else None,
        )

    def _block(self, part: Part) -> Markup:
        rates = ", ".join(show_rate(rate, in_full=True) for rate in part.rates)
        about = " · ".join(filter(None, [part.type if part.path else "", rates]))
        rows = [(v.name, tag("code", v.text), tag("code", v.origin), v.doc) for v in part.values]
        if part.is_subgraph:
            values = tag("ul", (tag("li", row[0], " ", row[1]) for row in rows), class_="params")
        else:
            values = table(("parameter", "value", "from", "about"), rows)
        is_left_out = part.is_subgraph and part not in self._views
        return joined(
            tag("h3", part.path or part.type, " ", tag("small", about)),
            tag("p", part.doc) if part.doc and part.path else None,
            values if rows else note("It has no parameters."),
            note("The model is too large for this diagram too.") if is_left_out else None,
        )

    def _wire(self, line: Line) -> Markup:
        words = [show_rate(line.rate, in_full=True)]
        if signal := line.signal:
            words += [show_unit(signal.unit), signal.dtype.__name__, show_dimensions(signal.shape)]
        title = tag("h3", line.source, " ", tag("small", " · ".join(filter(None, words))))
        if self._pictures is None:
            return joined(title, note("A study keeps no signals. The report of a run has them."))
        keys = [("signal", name) for name in line.records]
        keys += [("estimate", name) for name in line.estimates]
        ids = " ".join(self._pictures[key] for key in keys if key in self._pictures)
        if line.records:
            said = note("Recorded as ", ", ".join(line.records), ".")
        else:
            said = note("Not recorded. To see it, list it under ", tag("code", "record:"), ".")
        if line.estimates:
            said = joined(said, note("It is part of the estimate ", ", ".join(line.estimates), "."))
        return joined(title, said, tag("div", class_="plots", data_pictures=ids) if ids else None)
