"""Decides whether a study may go on from a checkpoint, by the rules of a single run's."""

from __future__ import annotations

import hashlib
import json
import os
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from ironbird.graphs.basics.errors import ModelError, display_path
from ironbird.graphs.contract.description import Description
from ironbird.graphs.plan import Plan
from ironbird.graphs.text.library import ModelFile, describe
from ironbird.runtime.storage.checkpoint_file import check_origin, origin_of, restoring
from ironbird.runtime.storage.identity import content_hash
from ironbird.runtime.workers.jobs import Job, Work
from ironbird.runtime.workers.journal import Journal

from .design import Design
from .trials import plans_of, spread

_HINT = "Undo the change, or delete the checkpoint to start afresh."


def open_journal(
    path: Path, design: Design, work: Work, jobs: Sequence[Job], files: Sequence[Path]
) -> Journal:
    each_point = jobs[: len(jobs) // len(design.seeds)]
    trials = list({repr(job.params): job for job in (*each_point, *spread(jobs))}.values())
    identity = _identity(design, files)
    origin, plan = _origin(plans_of(work, trials))

    def compare(stored: dict[str, Any], names: Iterable[str]) -> None:
        for what in names:
            if stored["identity"].get(what) != identity[what]:
                raise _changed(path, what)

    def admit(stored: dict[str, Any]) -> list[str]:
        with restoring(path):
            *inputs, sources = identity
            compare(stored, inputs)
            then, notices = stored.get("origin"), []
            if then is None:  # release 0.1 kept one hash of model and code, and the model's text
                then, notices = origin, [_unknown_code(stored["design"]["ironbird_version"])]
                if (text := stored["design"]["model"]) != design.model:
                    model = _read_again(path, text, stored["design"]["name"], files)
                    earlier = _origin(_plans_again(path, replace(work, model=model), trials))[0]
                    then = origin | {"model": earlier["model"]}
            if then["model"]["the duration"] != origin["model"]["the duration"]:
                raise _changed(path, "the duration")
            notices += check_origin(path, plan, then, origin)
            compare(stored, [sources])  # last, since a block's name says more
            return notices

    return Journal(path, {"identity": identity, "origin": origin, "design": vars(design)}, admit)


def _hash(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:32]


def _identity(design: Design, files: Sequence[Path]) -> dict[str, str]:
    parts = {
        "the kind of study": design.study,
        "the seed": design.seed,
        "the number of runs": len(design.seeds),
        "the points or drawn values": [design.seeds, design.draws, design.grid, design.points],
        "an input file": [content_hash(path) for path in files],
        **({"a setting of the search": design.settings} if design.settings else {}),
        "the random sources": design.blocks,
    }
    return {name: _hash(part) for name, part in parts.items()}


def _origin(plans: Iterable[Plan]) -> tuple[dict[str, Any], Plan]:
    """As a run's, with each part hashed over all the plans; and the last of them."""
    merged: dict[str, dict[str, str]] = {"model": {}, "code": {}}
    for plan in plans:
        origin = origin_of(plan)
        for kind, parts in merged.items():
            parts |= {name: _hash([parts.get(name), own]) for name, own in origin[kind].items()}
    return origin | merged, plan


def _changed(path: Path, what: str) -> ModelError:
    cause = f"cannot resume {display_path(path)}: {what} changed since it was written"
    return ModelError(cause, _HINT)


def _unknown_code(version: str) -> str:
    return (
        f"resumed from a checkpoint of Ironbird {version}, which does not tell whose code has "
        "changed since; the result may differ from that of an unbroken study"
    )


def _read_again(path: Path, text: str, name: str, files: Sequence[Path]) -> Description:
    """Its paths are absolute, and the folder may have moved. The contents are known to match."""
    by_name = {file.name: os.path.abspath(file) for file in files}
    try:
        events = list(yaml.parse(text, yaml.SafeLoader))
        for event in (event for event in events if isinstance(event, yaml.ScalarEvent)):
            if os.path.isabs(value := event.value) and not os.path.exists(value):
                event.value = by_name.get(Path(value).name, value)
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder, "model.yaml")).write_text(yaml.emit(events), encoding="utf-8")
            return replace(describe(ModelFile(file), name), studies={})
    except (ModelError, yaml.YAMLError):
        raise _changed(path, "the model") from None


def _plans_again(path: Path, work: Work, trials: Sequence[Job]) -> Iterable[Plan]:
    try:
        yield from plans_of(work, trials)
    except ModelError:
        raise _changed(path, "the model") from None
