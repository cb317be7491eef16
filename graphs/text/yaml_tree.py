"""YAML as a tree that keeps line numbers, with the scalars of YAML 1.2 and no repeated keys."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import yaml

from ironbird.graphs.basics import limits
from ironbird.graphs.basics.errors import Faults, ModelError, Place
from ironbird.graphs.basics.values import Setting

_FAST_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_FLOAT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
# Text copied from a web page has no-break spaces where YAML needs plain ones.
_PASTED_SPACE = re.compile(r"^[ \xa0]+|(?<=[-:,])\xa0[ \xa0]*|(?<=\S)[ \xa0]+(?=#|$)", re.MULTILINE)
_SPECIAL_FLOAT = re.compile(r"[-+]?\.(inf|nan)", re.IGNORECASE)


@dataclass
class Node:
    """A scalar, a list of nodes or a dict of nodes. A mapping's value has the line of its key."""

    value: Any
    place: Place
    text: str | None = None  # a scalar as written
    size: int = 1
    depth: int = 0

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        if isinstance(self.value, list):
            return [node.plain() for node in self.value]
        return self.value

    def setting(self) -> Setting:
        return Setting(self.plain(), self.place)


def scalar(text: str) -> Any:
    """An unquoted scalar: `1e-3` is a number, `010` is ten and `on` is a word."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if re.fullmatch(r"[-+]?\d{1,300}", text, re.ASCII):
        return int(text)
    if re.fullmatch(r"0x[0-9a-fA-F]{1,32}|0o[0-7]{1,32}", text):
        return int(text, 0)
    if _FLOAT.fullmatch(text):
        return float(text)
    return float(text.replace(".", "")) if _SPECIAL_FLOAT.fullmatch(text) else text


def parse_yaml(text: str, origin: Place, faults: Faults) -> Node:
    """Raises where the text is not YAML; repeated keys go to `faults`."""
    text = _PASTED_SPACE.sub(lambda match: " " * len(match[0]), text.lstrip("\ufeff"))
    text = text.rstrip("\x1a\0")
    try:
        return _Builder(yaml.parse(text, _FAST_LOADER), origin, faults).document()
    except yaml.YAMLError:
        pass
    try:  # the slow parser explains itself better
        return _Builder(yaml.parse(text, yaml.SafeLoader), origin, faults).document()
    except yaml.YAMLError as error:
        raise _explain(error, text, origin) from None


def _explain(error: yaml.YAMLError, text: str, origin: Place) -> ModelError:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        return ModelError(
            "the file holds a control character, so it is not YAML text",
            "Save the model as plain text.",
            place=replace(origin, line=line),
        )
    line = error.problem_mark.line
    opened = error.context_mark.line if error.context_mark else line
    source = [*text.split("\n"), ""][line]
    cause = f"broken YAML: {error.problem}"
    if opened != line:
        cause += f" ({error.context}, from line {opened + 1})"
    if "\t" in source:
        hint = "Use spaces, not tabs."
    elif source.lstrip().startswith("```"):
        hint = "Remove the ``` lines, which belong to Markdown."
    elif re.search(r"(?<![\"'])\$\{|\w\[", source) and "flow" in str(error.context):
        hint = 'Inside { } or [ ], put quotes around "${name}" and "block.x[0]".'
    elif "flow" in str(error.context) or "quoted" in str(error.context):
        hint = f"Check that the bracket or quote on line {opened + 1} is closed."
    else:
        hint = "Check the indentation, and put quotes around text that holds ': '."
    return ModelError(cause, hint, place=replace(origin, line=line + 1))


@dataclass
class _Builder:
    events: Iterator[Any]
    origin: Place
    faults: Faults
    anchors: dict[str, Node] = field(default_factory=dict)

    def document(self) -> Node:
        root = Node(None, replace(self.origin, line=1))
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                node = self._node(event, 0)
                if root.value is not None and node.value is not None:
                    raise ModelError(
                        "the file holds a second YAML document",
                        "Put all models under one 'models:'.",
                        place=node.place,
                    )
                root = root if node.value is None else node
        return root

    def _node(self, event: Any, level: int) -> Node:
        place = Place(self.origin.file, event.start_mark.line + 1, self.origin.directory)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                hint = "Define its anchor first. Text that starts with * needs quotes."
                raise ModelError(f"unknown or circular alias *{event.anchor}", hint, place=place)
            return replace(self.anchors[event.anchor], place=place)
        if level > limits.YAML_DEPTH:
            raise _too_deep(place)
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise ModelError(f"the tag {event.tag} is not allowed", "Remove it.", place=place)
        if isinstance(event, yaml.ScalarEvent):
            is_text = event.style or event.tag
            node = Node(event.value if is_text else scalar(event.value), place, event.value)
        else:
            node = self._collection(isinstance(event, yaml.MappingStartEvent), place, level)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def _collection(self, is_mapping: bool, place: Place, level: int) -> Node:
        node = Node([], place)
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            child = self._node(event, level + 1)
            node.value.append(child)
            node.size += child.size
            node.depth = max(node.depth, child.depth + 1)
            if node.depth > limits.YAML_DEPTH:
                raise _too_deep(place)
            if node.size > limits.YAML_VALUES:
                raise ModelError(
                    f"the YAML holds over {limits.YAML_VALUES} values, with aliases expanded",
                    "Use fewer aliases, and read long data with a file_source.",
                    place=child.place,
                )
        if is_mapping:
            node.value = self._mapping(node.value)
        return node

    def _mapping(self, children: list[Node]) -> dict[str, Node]:
        merged: dict[str, Node] = {}
        own: dict[str, Node] = {}
        for key, value in zip(children[::2], children[1::2], strict=True):
            if key.text is None:
                self.faults.add(key.place, "", "a key must be a name", "Check the brackets.")
            elif key.text == "<<":
                for base in value.value if isinstance(value.value, list) else [value]:
                    if isinstance(base.value, dict):
                        merged = base.value | merged
                    else:
                        self.faults.add(key.place, "", "<< needs a mapping", "Write <<: *anchor.")
            elif key.text in own:
                lines = f"lines {own[key.text].place.line} and {key.place.line}"
                cause = f"'{key.text}' is given twice, on {lines}"
                self.faults.add(key.place, "", cause, "Rename or remove one of them.")
            else:
                own[key.text] = replace(value, place=key.place)
        return merged | own


def _too_deep(place: Place) -> ModelError:
    cause = f"the YAML is nested over {limits.YAML_DEPTH} deep"
    return ModelError(cause, "Check the brackets.", place=place)


def parse_value(text: str) -> Any:
    """A value typed on the command line, read as it would be in a model file."""
    if not text.strip().startswith(("[", "{", '"', "'")):
        return scalar(text.strip())
    faults = Faults()
    value = parse_yaml(text, Place("command line"), faults).plain()
    faults.raise_any()
    return value
