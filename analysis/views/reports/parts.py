"""Tables, numbers and pictures for a page."""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from ironbird.analysis.views.markup import Markup, tag
from ironbird.analysis.views.plots.panels import rendered

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GOOD = ("consistent", "white", "complete")


def table(
    head: Sequence[str], rows: Iterable[Sequence[Any]], numbers: Collection[int] = ()
) -> Markup:
    """The columns in `numbers` align to the right."""

    def row(name: str, cells: Sequence[Any]) -> Markup:
        kinds = ("number" if column in numbers else None for column in range(len(cells)))
        return tag("tr", (tag(name, c, class_=k) for c, k in zip(cells, kinds, strict=True)))

    body = tag("tbody", (row("td", cells) for cells in rows))
    return tag("div", tag("table", tag("thead", row("th", head)), body), class_="table")


def number(value: Any, digits: int = 3) -> str:
    return "–" if value is None or math.isnan(value) else f"{value:z.{digits}g}"


def bounds(low: float, high: float) -> str:
    return "" if math.isnan(low) else f"{number(low)} to {number(high)}"


def verdict(word: str) -> Markup:
    tone = "good" if word in _GOOD else "unsure" if word == "unknown" else "bad"
    return tag("span", word, class_=f"verdict {tone}")


def note(*text: Any) -> Markup:
    return tag("p", *text, class_="note")


def notices(texts: Iterable[str]) -> Markup | None:
    items = [tag("li", text) for text in texts]
    return tag("ul", items, class_="notices") if items else None


def _with_palette(png: bytes) -> bytes:
    """A plot has few colours, and takes a third of the room when stored so."""
    from PIL import Image

    image = Image.open(io.BytesIO(png)).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    content = io.BytesIO()
    image.save(content, "png")
    return content.getvalue()


def picture(figure: Figure, about: str, **attributes: Any) -> Markup:
    source = "data:image/png;base64," + base64.b64encode(_with_palette(rendered(figure))).decode()
    width, height = (round(100 * inches) for inches in figure.get_size_inches())
    return tag("img", src=source, alt=about, width=width, height=height, **attributes)


def plots(pictures: Iterable[Markup | None]) -> Markup:
    return tag("div", pictures, class_="plots")
