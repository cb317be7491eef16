"""The parts of the validation page."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

DOCS = Path(__file__).resolve().parent.parent / "docs"


@dataclass(frozen=True)
class Row:
    """One published figure beside ours. `note` states a difference, and its cause if known."""

    figure: str
    published: str
    ours: str
    command: str
    note: str = ""


def table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "\n".join(f"| {' | '.join(c.replace('|', '&#124;') for c in line)} |" for line in lines)


def comparison(rows: Sequence[Row]) -> str:
    cells = [(r.figure, r.published, r.ours, f"`{r.command}`", r.note) for r in rows]
    return table(("Figure", "Published", "Ours", "Command", "Note"), cells)


def picture(figure: Figure, name: str, caption: str) -> str:
    """Save a figure beside the page, and give the Markdown that shows it."""
    (DOCS / "figures").mkdir(exist_ok=True)
    figure.savefig(DOCS / "figures" / f"{name}.png", dpi=100)
    return f"![{caption}](figures/{name}.png)"
