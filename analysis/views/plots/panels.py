"""What all plots share: a figure of stacked panels, and its file."""

from __future__ import annotations

import functools
import io
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ironbird.analysis.views.wording import printable, shortened
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.safe_write import cannot_write, write_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Destination = str | os.PathLike[str] | None
COLOURS = (
    *("#1f5fa8", "#d9730d", "#1d7a46", "#b3261e", "#7a3fa8", "#0d9aa8"),
    *("#8a5a2b", "#d25fa0", "#6b7280", "#9a9a12", "#7fb2e5", "#1c2430"),
)
MOST_PANELS = 24
_FORMATS = (".png", ".svg", ".pdf")


def check_plot_name(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        hint = f"End it in {', '.join(_FORMATS)}."
        raise ModelError(f"the name '{path.name}' shows no picture format", hint)


def write_file(path: Path, content: bytes) -> None:
    try:
        write_bytes(path, content)
    except OSError as error:
        raise cannot_write(path, error) from None


def rendered(figure: Figure, kind: str = "png") -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(content, format=kind, dpi=130)
    return content.getvalue()


def save_figure(figure: Figure, path: Destination) -> Figure:
    if path is not None:
        file = Path(path)
        check_plot_name(file)
        write_file(file, rendered(figure, file.suffix.lower()[1:]))
    return figure


def new_figure(height: float) -> Figure:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, height), layout="constrained")
    # A notebook shows figures by itself only once pyplot is in use.
    vars(figure)["_repr_png_"] = functools.partial(rendered, figure)
    return figure


def stacked(count: int, title: str, *, share_x: bool = True) -> tuple[Figure, list[Any]]:
    figure = new_figure(0.5 + 0.3 * bool(title) + (2.6 if count < 4 else 1.9) * count)
    panels = list(figure.subplots(count, sharex=share_x, squeeze=False)[:, 0])
    if title:
        figure.suptitle(plain_text(title), parse_math=False)
    for panel in panels:
        panel.grid(alpha=0.3)
    return figure, panels


def plain_text(text: str) -> str:
    return shortened(" ".join(printable(text).split()), 80)


def name_panel(panel: Any, title: str, y_label: str, x_label: str = "") -> None:
    # Centred, since matplotlib puts an axis's common factor at the top left.
    panel.set_title(plain_text(title), size=11, parse_math=False)
    panel.set_ylabel(plain_text(y_label), parse_math=False)
    panel.set_xlabel(plain_text(x_label), parse_math=False)


def add_legend(panel: Any) -> None:
    """Beside the panel, where it hides no data."""
    count = len(panel.get_legend_handles_labels()[1])
    if count:
        legend = panel.legend(
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize=8,
            ncols=1 + count // 8,
            handlelength=1.2,
            markerscale=1.5,
            columnspacing=0.8,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
