"""The text of a bundled model and of those it is made of, as their authors wrote it."""

from __future__ import annotations

import copy
import re
from collections.abc import Iterable
from typing import Any

import yaml

from ironbird.graphs.basics import limits
from ironbird.graphs.basics.errors import ModelError, suggest
from ironbird.graphs.basics.text_files import read_model_text
from ironbird.graphs.text.library import FORMAT_VERSION, ModelFile, bundled

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def copy_of(original: str, name: str, key: str) -> str:
    """A model file in which `original` has the new name, which YAML spells as `key`."""
    if original not in bundled():
        hint = suggest(original, bundled(), "bundled models")
        raise ModelError(f"there is no bundled model '{original}'", hint)
    needed = [original]
    for current in needed:
        file = bundled()[current]
        uses = [inner.name for inner in file.model(current).subgraphs()]
        parent = file.nodes[current].value.get("extends")
        uses = [parent.text, *uses] if parent else uses
        needed += [use for use in dict.fromkeys(uses) if use in bundled() and use not in needed]
    if name in needed[1:]:
        raise ModelError(f"'{original}' is made with a model '{name}'", "Choose another name.")
    texts = [_text_of(bundled()[current], current) for current in needed]
    texts[0] = re.sub(rf"(?m)^  {re.escape(original)}:", f"  {key}:", texts[0], count=1)
    heading = re.findall(r"\A(?:#.*\n)*", _source(bundled()[original]))[0]
    start = f"# A copy of the bundled model {original}.\n{heading}version: {FORMAT_VERSION}\n"
    return f"{start}models:\n" + "\n\n".join(texts) + "\n"


def _source(file: ModelFile) -> str:
    return read_model_text(file.path, limits.MODEL_FILE_BYTES)


def _text_of(file: ModelFile, name: str) -> str:
    """The lines of one model, with the comment above it, and what it takes from other models."""
    lines = _source(file).split("\n")
    first = (file.nodes[name].place.line or 1) - 1
    depth = _indent(lines[first])
    while found := _foreign_alias(lines, first, _end(lines, first + 1, depth + 1)):
        _spell_out(lines, *found)
    end = _end(lines, first + 1, depth + 1)
    while lines[first - 1].startswith(" " * depth + "#"):
        first -= 1
    return re.sub(rf"(?m)^ {{{depth}}}", "  ", "\n".join(lines[first:end]))


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())


def _end(lines: list[str], start: int, depth: int) -> int:
    """Where the lines from `start` on stop being indented by `depth`."""
    end = start
    for number in range(start, len(lines)):
        if lines[number].strip() and _indent(lines[number]) >= depth:
            end = number + 1
        elif lines[number].strip() and not lines[number].lstrip().startswith("#"):
            break
    return end


def _foreign_alias(lines: list[str], first: int, end: int) -> tuple[Any, list[Any]] | None:
    """The first in these lines whose anchor lies above them, and the events that it stands for."""
    if not any(re.search(r"(?<![\w*])\*\w", line) for line in lines[first:end]):
        return None
    anchors: dict[str, list[Any]] = {}
    expanded: list[Any] = []
    opened: list[int] = []
    events: Iterable[Any] = yaml.parse("\n".join(lines[:end]), _LOADER)
    for event in events:
        if type(event) is yaml.AliasEvent:
            alias: Any = event
            if anchors[alias.anchor][0].start_mark.line < first <= alias.start_mark.line:
                return alias, anchors[alias.anchor]
            expanded += anchors[alias.anchor]
            continue
        start = opened.pop() if isinstance(event, yaml.CollectionEndEvent) else len(expanded)
        expanded.append(event)
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append(start)
        elif anchor := getattr(expanded[start], "anchor", None):
            anchors[anchor] = expanded[start:]
    return None


def _spell_out(lines: list[str], alias: Any, events: list[Any]) -> None:
    """Replace an alias by its anchor's own lines where they fit, and else by brackets."""
    number, line = alias.start_mark.line, lines[alias.start_mark.line]
    before, after = line[: alias.start_mark.column], line[alias.end_mark.column :]
    depth, theirs = _indent(line), []
    if isinstance(events[0], yaml.MappingStartEvent) and not events[0].flow_style:
        start, column = events[1].start_mark.line, events[1].start_mark.column
        if not lines[start][:column].strip():
            theirs = [text[column:] for text in lines[start : _end(lines, start, column)]]
    if theirs and re.fullmatch(r" *<<: *\[?", before):
        others = re.fullmatch(r" *, *(.*)", after)
        rest = [before + others[1]] if others else []
        lines[number : number + 1] = _merged(theirs, lines, number) + rest
    elif theirs and re.fullmatch(r" *[\w-]+: *", before) and re.fullmatch(r" *(#.*)?", after):
        inner = [(" " * (depth + 2) + text).rstrip() for text in theirs]
        lines[number : number + 1] = [before.rstrip() + after, *inner]
    else:
        lines[number] = before + _in_brackets(events) + after


def _merged(theirs: list[str], lines: list[str], number: int) -> list[str]:
    """The entries that `<<` on that line brings in: those whose key its mapping lacks."""
    depth = _indent(lines[number])
    top = max(i for i in range(number) if lines[i].strip() and _indent(lines[i]) < depth) + 1
    siblings = (text for text in lines[top : _end(lines, top, depth)] if _indent(text) == depth)
    taken = {text.strip().partition(":")[0] for text in siblings} - {"<<"}
    kept, is_kept = [], True
    for text in theirs:
        if text[:1].strip() and not text.startswith("#"):
            is_kept = text.partition(":")[0] not in taken
        kept += [(" " * depth + text).rstrip()] * is_kept
    return kept


def _in_brackets(events: list[Any]) -> str:
    """One value on one line. It is written as the item of a list, so it is quoted as that needs."""
    bare = [copy.copy(event) for event in events]
    for event in bare:
        event.anchor = None
        if isinstance(event, yaml.ScalarEvent):
            event.implicit = (event.implicit[0], True)
    opening = yaml.SequenceStartEvent(None, None, True, flow_style=True)
    stream = [yaml.StreamStartEvent(), yaml.DocumentStartEvent(), opening, *bare]
    stream += [yaml.SequenceEndEvent(), yaml.DocumentEndEvent(), yaml.StreamEndEvent()]
    return str(yaml.emit(stream, width=2**30, allow_unicode=True)).strip()[1:-1]
