"""Finds the line of a user's code at which a run failed. See guards.py for compiled code."""

from __future__ import annotations

import linecache
import threading
import traceback
from types import CodeType

from ironbird.graphs.contract.kernel_code import (
    is_built_in,
    is_installed,
    nested_code,
    place_in,
    reachable_functions,
)
from ironbird.graphs.plan import Node

from .fingerprint import digest, line_pattern, lines_of, overloads_of

_last = threading.local()


def sites_in(code: CodeType) -> dict[int, int]:
    """For each line, a number above 1 that fits a status."""
    pattern = line_pattern(code)
    return {line: 2 + int(digest(pattern, n)[:7], 16) for n, line in enumerate(lines_of(code))}


def note_site(site: int) -> None:
    _last.site = site


def failing_line(node: Node, error: BaseException) -> str:
    """Where in the block's own code the error arose, with that line's text; else nothing."""
    site = vars(_last).pop("site", None)
    functions = reachable_functions(list(node.methods.values()), node.methods)
    functions += reachable_functions(
        [template._overload_func for f in functions for template in overloads_of(f)], {}
    )
    codes = [code for f in functions if not is_built_in(f) for code in nested_code(f.__code__)]
    if site is None:
        own = {method.__code__.co_filename for method in node.methods.values()}
        files = {c.co_filename for c in codes if c.co_filename in own or not is_installed(c)}
        frames = traceback.walk_tb(error.__traceback__)
        spots = [
            (f.f_code.co_filename, line) for f, line in frames if f.f_code.co_filename in files
        ]
    else:
        spots = [
            (c.co_filename, n) for c in codes[::-1] for n, s in sites_in(c).items() if s == site
        ]
    if not spots:
        return ""
    file, line = spots[-1]
    text = linecache.getline(file, line).strip()
    return f"{place_in(file, line)}: {text}" if text else place_in(file, line)
