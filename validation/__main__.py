"""`python -m validation [SECTION]...` rewrites those sections of the page, or all of them."""

from __future__ import annotations

import importlib
import re
import sys

from .page import DOCS

SECTIONS = ("gpb", "polhode", "flight", "efield")  # each a module with `section() -> str`
HEAD = """# Validation

Each published figure stands beside ours and the command that gives it. `make reproduce` writes
this page; `python -m validation polhode` rewrites one section. A figure after ± is one standard
error of the Monte Carlo estimate.
"""


def write(name: str, text: str) -> None:
    page = DOCS / "validation.md"
    parts = re.split(r"\n<!-- (\w+) -->\n", page.read_text("utf-8") if page.exists() else "")
    known = dict(zip(parts[1::2], parts[2::2], strict=True)) | {name: f"{text.strip()}\n"}
    body = "".join(f"\n<!-- {key} -->\n{known[key]}" for key in SECTIONS if key in known)
    page.write_text(HEAD + body, "utf-8")


def main() -> None:
    names = sys.argv[1:] or SECTIONS
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"unknown section '{min(unknown)}'; the sections are {', '.join(SECTIONS)}")
    for name in names:
        print(f"reproducing {name}", flush=True)
        write(name, importlib.import_module(f"validation.{name}").section())


if __name__ == "__main__":
    main()
