"""Builds HTML and SVG in which all text is escaped unless this module made it."""

from __future__ import annotations

import html
from collections.abc import Iterable
from typing import Any

from .wording import printable

_VOID = ("img", "meta", "br")


class Markup(str):
    """Finished markup."""


def joined(*children: Any) -> Markup:
    """Text, markup and iterables of them. None is left out."""
    parts = []
    for child in children:
        if isinstance(child, Markup):
            parts.append(str(child))
        elif isinstance(child, Iterable) and not isinstance(child, str):
            parts.append(joined(*child))
        elif child is not None:
            parts.append(html.escape(printable(str(child))))
    return Markup("".join(parts))


def tag(name: str, /, *children: Any, **attributes: Any) -> Markup:
    """`data_path` is data-path and `class_` is class. An attribute of None is left out."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{joined(_short(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    if name in _VOID:
        return Markup(f"<{name}{written}>")
    return Markup(f"<{name}{written}>{joined(*children)}</{name}>")


def _short(value: Any) -> str:
    return f"{round(value, 2):g}" if isinstance(value, float) else str(value)
