"""Reads back the model that a result or a study carries as text."""

from __future__ import annotations

import tempfile
from dataclasses import replace
from pathlib import Path

from ironbird.analysis.views.diagrams.outline import Part, outline
from ironbird.graphs.basics.errors import Faults
from ironbird.graphs.contract.description import Description
from ironbird.graphs.text.library import ModelFile, describe


def _file(text: str) -> ModelFile:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.yaml")
        path.write_bytes(text.encode(errors="replace"))
        return ModelFile(path)


def read(text: str) -> Description:
    """The first model of the text, which is the one that ran."""
    file = _file(text)
    return describe(file, next(iter(file.nodes), None))


def stored_outline(text: str) -> tuple[Part | None, list[str]]:
    """The outline, and what is at fault here and now: a block or a data file may be gone."""
    faults, model = Faults(), None
    with faults.at(None):
        file = _file(text)
        types = {
            (name, block): str(settings.get("type"))
            for name, node in file.nodes.items()
            if isinstance(body := node.plain(), dict) and isinstance(body.get("blocks"), dict)
            for block, settings in body["blocks"].items()
            if isinstance(settings, dict)
        }
        model = outline(describe(file, next(iter(file.nodes), None)), faults, types)
    said = (str(replace(fault, place=None, hint="")) for fault in faults.found)
    return model, list(dict.fromkeys(said))
