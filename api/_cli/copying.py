"""The text of a bundled model and of those it is made of, as their authors wrote it."""

from __future__ import annotations

import copy
import re
import textwrap
from typing import Any, cast

import yaml

from ironbird.graphs import limits
from ironbird.graphs.errors import ModelError, suggest
from ironbird.graphs.library import FORMAT_VERSION, ModelFile, bundled
from ironbird.graphs.text_files import read_model_text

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
    """The lines of one model, with the comment above it."""
    text = _source(file)
    lines = text.split("\n")
    first = last = (file.nodes[name].place.line or 1) - 1
    depth = _indent(lines[first])
    for number in range(first + 1, len(lines)):
        if lines[number].strip() and _indent(lines[number]) > depth:
            last = number
        elif lines[number].strip() and not lines[number].lstrip().startswith("#"):
            break
    for alias, events, in_flow in reversed(_foreign_aliases(text, first, last)):
        number, start, end = alias.start_mark.line, alias.start_mark.column, alias.end_mark.column
        before, after = lines[number][:start], lines[number][end:]
        value = _emitted(events, in_flow)
        if "\n" in value or not (value[0] in "[{" or len(events) == 1):
            margin = " " * (len(before) - len(before.lstrip(" -")) + 2)
            lines[number] = f"{before.rstrip()}{after}\n{textwrap.indent(value, margin)}"
        else:
            lines[number] = before + value + after
    while lines[first - 1].startswith(" " * depth + "#"):
        first -= 1
    return re.sub(rf"(?m)^ {{{depth}}}", "  ", "\n".join(lines[first : last + 1]))


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())


def _foreign_aliases(text: str, first: int, last: int) -> list[tuple[Any, list[Any], bool]]:
    """Those in these lines whose anchor lies above, with its events, and if inside brackets."""
    anchors: dict[str, list[Any]] = {}
    expanded: list[Any] = []
    opened: list[int] = []
    found = []
    for event in yaml.parse(text, _LOADER):
        if isinstance(event, yaml.AliasEvent):
            events, mark = anchors[str(event.anchor)], cast(Any, event.start_mark)
            if events[0].start_mark.line < first <= mark.line <= last:
                found.append((event, events, bool(expanded[opened[-1]].flow_style)))
            expanded += events
            continue
        start = opened.pop() if isinstance(event, yaml.CollectionEndEvent) else len(expanded)
        expanded.append(event)
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append(start)
        elif anchor := getattr(expanded[start], "anchor", None):
            anchors[anchor] = expanded[start:]
    return found


def _emitted(events: list[Any], in_flow: bool) -> str:
    """One value. It is written as the item of a list, so that it is quoted as brackets need."""
    bare = [copy.copy(event) for event in events]
    for event in bare:
        event.anchor = None
    in_flow = in_flow or len(events) == 1 or bool(events[0].flow_style)
    if in_flow:
        bare = [yaml.SequenceStartEvent(None, None, True, flow_style=True), *bare]
        bare.append(yaml.SequenceEndEvent())
    stream = [yaml.StreamStartEvent(), yaml.DocumentStartEvent(), *bare]
    stream += [yaml.DocumentEndEvent(), yaml.StreamEndEvent()]
    text = str(yaml.emit(stream, width=2**30, allow_unicode=True)).strip()
    return text[1:-1] if in_flow else text
