"""What a declaration says of its type, for `ironbird blocks TYPE` and the block reference."""

from __future__ import annotations

import inspect
import itertools
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ironbird.graphs.basics.errors import Faults, Place
from ironbird.graphs.basics.substitution import Params
from ironbird.graphs.basics.values import Setting
from ironbird.graphs.checks.binding import bind
from ironbird.graphs.contract.block import Block, members_of
from ironbird.graphs.contract.declaration import params_of
from ironbird.graphs.contract.description import Description
from ironbird.graphs.contract.params import REQUIRED, Param
from ironbird.graphs.contract.ports import Input, Output, Port, show_shape
from ironbird.graphs.contract.registry import BLOCKS, STEPS, STUDIES
from ironbird.graphs.contract.study import Study
from ironbird.graphs.plan import Node
from ironbird.graphs.text.yaml_tree import parse_value

_COMMON = ("unit", "shape", "period")
_NOT_BLOCKS = ("analysis step", "study")
_INTRODUCTION = """\
# Block reference

`ironbird blocks --markdown > docs/block-reference.md` writes this page from the declarations, and
`ironbird blocks TYPE` prints one entry. Every block also has the inputs `enable` and `reset`. A
kind such as `[out] x 1/s` is a level in the unit of the port `out`, per second.
"""


@dataclass
class Entry:
    name: str
    python_name: str
    doc: str
    tables: list[tuple[tuple[str, ...], list[tuple[str, ...]]]] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def all_types() -> list[Any]:
    """Blocks by family, then analysis steps and studies."""
    classes = [r.find(name) for r in (BLOCKS, STEPS, STUDIES) for name in r.names()]
    return in_order(classes)


def in_order(classes: Sequence[Any]) -> list[Any]:
    return sorted(classes, key=lambda c: (family(c) in _NOT_BLOCKS, family(c), c.type_name))


def family(cls: type) -> str:
    parts = cls.__module__.split(".")
    if not issubclass(cls, Block):
        return _NOT_BLOCKS[issubclass(cls, Study)]
    return parts[2] if parts[:2] == ["ironbird", "blocks"] else parts[0]


def summary(cls: type) -> str:
    return (cls.__doc__ or "").strip().partition("\n")[0]


def entry(kind: Any) -> Entry:
    """Of a class, or of a subgraph."""
    if isinstance(kind, Description):
        found = Entry(kind.name, "", kind.doc)
        if kind.params:
            values: list[tuple[str, ...]] = [(k, _value(s.value)) for k, s in kind.params.items()]
            found.tables.append((("param", "default"), values))
        sides = (("inputs", kind.inputs), ("outputs", kind.outputs))
        found.remarks = [f"{side}: {', '.join(names)}" for side, names in sides if names]
        return found
    found = Entry(kind.type_name, kind.__name__, inspect.cleandoc(kind.__doc__ or ""))
    rows: list[tuple[str, ...]] = [
        (name, kind_of(p), _default(p), p.doc) for name, p in _parameters(kind)
    ]
    found.tables.append((("parameter", "kind", "default", "about"), rows))
    if issubclass(kind, Block):
        _add_ports(kind, found)
    return found


def _parameters(cls: Any) -> list[tuple[str, Param]]:
    """Those that need a value, then the type's others, then those that many types share."""

    def rank(item: tuple[str, Param]) -> int:
        name, declared = item
        return 2 + _COMMON.index(name) if name in _COMMON else declared.default is not REQUIRED

    return sorted(params_of(cls).items(), key=rank)


def _add_ports(cls: Any, found: Entry) -> None:
    declared = {m.name: m for m in members_of(cls).values() if isinstance(m, Port)}
    ports = declared
    if cls.ports is not Block.ports:
        ports = _example_ports(cls, found.doc) or declared
        if ports is declared:
            found.remarks.append("Its parameters may change its ports.")
        elif ports.keys() != declared.keys():
            found.remarks.append("Its ports follow from its parameters; these are the example's.")
        elif any(_port_kind(ports[name]) != _port_kind(declared[name]) for name in ports):
            found.remarks.append(
                "The kinds of its ports follow from its parameters, as in the example."
            )
    rows: list[tuple[str, ...]] = [
        (name, _port_kind(port), port.doc or declared.get(name, port).doc)
        for name, port in sorted(ports.items(), key=lambda item: isinstance(item[1], Output))
    ]
    if rows:
        found.tables.append((("port", "kind", "about"), rows))


def _example_ports(cls: Any, doc: str) -> dict[str, Port] | None:
    node, faults = Node("example", Place("example"), cls), Faults()
    with faults.at(None):
        example = parse_value(doc.partition("Example:")[2].strip() or "{}")
        given = example if isinstance(example, dict) else {}
        settings = {
            key: Setting(value, node.place) for key, value in given.items() if key != "type"
        }
        bind(node, settings, Params({}), faults, is_open=False)
    return None if faults.found else node.ports


def kind_of(declared: Param) -> str:
    if declared.choices:
        return " | ".join(declared.choices)
    if declared.level:
        power = "" if declared.power == 1 else f"**{declared.power:g}"
        times = f" x {declared.unit}" if declared.unit else ""
        return f"{declared.kind.description}, [{declared.level}]{power}{times}"
    unit = {None: "", "any": ", any unit"}.get(declared.unit, f", {declared.unit}")
    return f"{declared.kind.description}{unit}"


def _default(declared: Param) -> str:
    return "required" if declared.default is REQUIRED else _value(declared.default)


def _value(value: Any) -> str:
    """As it would be written in YAML."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    return "-" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _port_kind(port: Port) -> str:
    words = ["input" if isinstance(port, Input) else "output"]
    words += [show_shape(port.shape)] if port.shape else []
    words += [port.unit] if port.unit else []
    words += [port.dtype.__name__] if port.dtype is not float else []
    words += ["real or complex"] if port.may_be_complex else []
    if isinstance(port, Input):
        flags = {
            "optional": port.optional,
            "many": port.many,
            "no feedthrough": not port.feedthrough,
        }
        words += [word for word, holds in flags.items() if holds]
    if isinstance(port, Output) and port.when:
        words.append("event")
    return ", ".join(words)


def page(classes: Sequence[Any]) -> str:
    """The reference in Markdown."""
    families = {name: list(group) for name, group in itertools.groupby(in_order(classes), family)}
    lines = [_INTRODUCTION, "| Family | Types |", "|---|---|"]
    for name, group in families.items():
        links = ", ".join(f"[`{cls.type_name}`](#{cls.type_name})" for cls in group)
        lines.append(f"| {name} | {links} |")
    for name, group in families.items():
        lines += ["", f"## Family: {name}", *(f"\n{section(entry(cls))}" for cls in group)]
    return "\n".join(lines) + "\n"


def section(shown: Entry) -> str:
    text, _, example = shown.doc.partition("Example:")
    parts = [f"### {shown.name}"]
    for paragraph in filter(str.strip, text.strip().split("\n\n")):
        for is_code, lines in itertools.groupby(paragraph.split("\n"), lambda s: s[:2] == "  "):
            run = "\n".join(lines)
            parts.append(f"```text\n{textwrap.dedent(run)}\n```" if is_code else _escaped(run))
    if example.strip():
        parts.append(f"Example: `{' '.join(example.split())}`")
    if shown.python_name:
        parts.append(f"In Python: `{shown.python_name}`.")
    for head, rows in shown.tables:
        table = [[word.capitalize() for word in head], ["---"] * len(head)]
        table += [[f"`{row[0]}`", *map(_escaped, row[1:])] for row in rows]
        cells = ([" ".join(cell.split()).replace("|", r"\|") for cell in row] for row in table)
        parts.append("\n".join(f"| {' | '.join(row)} |" for row in cells))
    return "\n\n".join(parts + [_escaped(remark) for remark in shown.remarks])


def _escaped(text: str) -> str:
    """Equations stay as they are written, and do not turn into emphasis, links, tags or lists."""
    pieces = re.split(r"(`[^`]*`)", text)
    marks = r"\*|<(?=[A-Za-z/])|(?<=\])\(|(?<![^\W_])_|_(?![^\W_])|~|\$"
    pieces[::2] = [re.sub(marks, r"\\\g<0>", piece) for piece in pieces[::2]]
    return re.sub(r"(?m)(?<=\n)[-+>#](?= )", r"\\\g<0>", "".join(pieces))
