"""Finds blocks and analysis steps by name. Built-in ones arrive as anyone else's do."""

from __future__ import annotations

import functools
import warnings
from importlib import metadata
from types import ModuleType
from typing import Any


@functools.cache
def _entry_points() -> Any:
    return metadata.entry_points()


@functools.cache
def plugins(group: str) -> tuple[ModuleType, ...]:
    """The modules that installed packages offer under an entry-point group."""
    modules = []
    for entry in _entry_points().select(group=group):
        try:
            modules.append(entry.load())
        except Exception as error:
            if entry.value.startswith("ironbird."):
                raise
            warnings.warn(f"cannot load {entry.value} ({group}): {error}", stacklevel=2)
    return tuple(modules)


def _package(cls: type) -> str:
    return cls.__module__.partition(".")[0]


class Registry:
    """Classes by type name.

    A user's class hides a built-in one of the same name, so a later release cannot take over a
    name that is in use. `package.name` picks one package's class.
    """

    def __init__(self, group: str) -> None:
        self._group = group
        self._classes: dict[str, dict[str, Any]] = {}

    def add(self, cls: Any) -> None:
        by_package = self._classes.setdefault(cls.type_name, {})
        by_package.pop(_package(cls), None)
        by_package[_package(cls)] = cls

    def find(self, name: str, prefer: str | None = None) -> Any:
        plugins(self._group)
        package, _, bare = name.rpartition(".")
        by_package = self._classes.get(bare, {})
        if package or prefer in by_package:
            return by_package.get(package or prefer or "")
        ranked = sorted(by_package, key=lambda key: key != "ironbird")
        return by_package[ranked[-1]] if ranked else None

    def names(self) -> list[str]:
        plugins(self._group)
        return sorted(self._classes)

    def name_of(self, cls: Any) -> str:
        """The shortest name under which `find` gives this class."""
        hidden = self.find(cls.type_name) is not cls
        return f"{_package(cls)}.{cls.type_name}" if hidden else str(cls.type_name)


BLOCKS = Registry("ironbird.blocks")
STEPS = Registry("ironbird.analysis")
STUDIES = Registry("ironbird.analysis")
