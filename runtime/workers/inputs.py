"""Finds the files that a study reads, and points its model at copies of them."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any

from ironbird.graphs.basics.errors import Faults, ModelError
from ironbird.graphs.basics.substitution import Params
from ironbird.graphs.basics.text_files import unreadable
from ironbird.graphs.basics.values import Setting, plain
from ironbird.graphs.checks.copies.values import dealt
from ironbird.graphs.checks.flatten import handed_inwards
from ironbird.graphs.contract.declaration import params_of
from ironbird.graphs.contract.description import Description
from ironbird.graphs.contract.params import REQUIRED, File, Param

from .jobs import Job, Work, with_params

Written = tuple[str, str]  # a path as the model has it, after the folder that it is relative to
Contents = dict[str, bytes]  # of a file, or of each file in a folder, by relative name


def _file_params(kind: Any) -> dict[str, Param]:
    return {name: param for name, param in params_of(kind).items() if param.kind is File}


def _reads_files(kind: Any) -> bool:
    if not isinstance(kind, Description):
        return bool(kind and _file_params(kind))
    return any(_reads_files(e.kind) for e in (*kind.blocks.values(), *kind.analysis.values()))


def _written(value: Any) -> Written:
    return PurePath(getattr(value, "directory", "")).as_posix(), str(value)


def input_files(work: Work, jobs: Iterable[Job]) -> dict[Written, Path]:
    """Every path that a `File` parameter takes in any of the jobs."""
    found: dict[Written, Path] = {}
    if _reads_files(work.model):
        for params in {repr(job.params): job.params for job in jobs}.values():
            model = with_params(work.model, params, work.directory)
            found.update(_paths(model, Params(model.params)))
    return found


def _paths(model: Description, params: Params) -> Iterator[tuple[Written, Path]]:
    # A value that cannot be had is the run's to report.
    entries = []
    for entry in (*model.blocks.values(), *model.analysis.values()):
        if _reads_files(entry.kind):
            is_subgraph = isinstance(entry.kind, Description)
            entries += dealt(entry, params, Faults(), "") if is_subgraph else [entry]
    for entry in entries:
        given, kind, settings = {}, entry.kind, entry.settings
        if isinstance(kind, Description):
            kind, settings = handed_inwards(entry, params, Faults())
        for name, setting in settings.items():
            with contextlib.suppress(ModelError):
                if (value := params.fill(setting)) is not None:
                    given[name] = Setting(value, setting.place)
        if isinstance(kind, Description):
            yield from _paths(kind, Params(kind.params | given))
            continue
        for name, param in _file_params(kind).items():
            value = given[name].value if name in given else plain(param.default)
            if value is not None and value is not REQUIRED:
                with contextlib.suppress(ModelError):
                    yield _written(value), File.read(value, param)


def contents_of(path: Path) -> Contents:
    try:
        files = sorted(path.rglob("*")) if path.is_dir() else [path]
        return {f.relative_to(path.parent).as_posix(): f.read_bytes() for f in files if f.is_file()}
    except OSError as error:
        raise unreadable(path, error) from None


@dataclass(frozen=True, eq=False)
class _CopiedFile:
    """Stands in for the kind `File`."""

    copies: Mapping[Written, Path]
    per_channel = is_formula = False

    def read(self, value: Any, declared: Param) -> Path:
        return self.copies.get(_written(value)) or File.read(value, declared)


def relocated(kind: Any, copies: Mapping[Written, Path]) -> Any:
    """A model, block class or step class that reads the copies instead of its files."""
    if not _reads_files(kind):
        return kind
    if isinstance(kind, Description):
        model = kind.copy()
        for entries in (model.blocks, model.analysis):
            entries |= {n: replace(e, kind=relocated(e.kind, copies)) for n, e in entries.items()}
        return model
    twin: Any = type(kind)(kind.__name__, (kind,), {}, name=kind.type_name, abstract=True)
    moved = {n: replace(p, kind=_CopiedFile(copies)) for n, p in _file_params(kind).items()}
    params_of(twin).update(params_of(kind) | moved)
    return twin
