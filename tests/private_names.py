"""The rule on private names, as a contract of import-linter.

A name with a leading underscore belongs to the folder that defines it. No other folder imports it
or reads it from an object, though a subclass has its base's on `self`. No file has an underscore.
"""

import ast
import importlib.util
from collections import defaultdict
from pathlib import Path

from importlinter import Contract, ContractCheck, output

NAMEDTUPLE = {"_asdict", "_fields", "_replace"}


def is_private(name):
    return name.startswith("_") and not name.endswith("_") and name not in NAMEDTUPLE


def is_own(node):
    owner = node.value.func if isinstance(node.value, ast.Call) else node.value
    return isinstance(owner, ast.Name) and owner.id in ("self", "super")


def defined(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and is_own(node):
            yield node.attr


def trespasses(root):
    trees = {
        path: ast.parse(path.read_text("utf-8"))
        for entry in root.iterdir()  # each may be a link, which rglob would not follow
        for path in ([entry] if entry.suffix == ".py" else entry.rglob("*.py"))
    }
    owners = defaultdict(set)
    for path, tree in trees.items():
        for name in defined(tree):
            owners[name].add(path.parent)
    for path, tree in trees.items():
        place = path.relative_to(root)
        if any(map(is_private, place.with_suffix("").parts)):
            yield f"{place}: the name has an underscore"
        for node in ast.walk(tree):
            names = []
            if isinstance(node, ast.ImportFrom):
                module = node.module or ""
                is_near = node.level == 1 and not (path.parent / module.split(".")[0]).is_dir()
                is_ours = node.level or module.startswith(root.name)
                names = [alias.name for alias in node.names] if is_ours and not is_near else []
            elif isinstance(node, ast.Attribute) and not is_own(node):
                # What no folder defines is a library's.
                is_foreign = owners[node.attr] and path.parent not in owners[node.attr]
                names = [node.attr] if is_foreign else []
            yield from (f"{place}:{node.lineno}: {name}" for name in names if is_private(name))


class PrivateNames(Contract):
    def check(self, graph, verbose):
        package = importlib.util.find_spec(self.session_options["root_packages"][0])
        found = sorted(trespasses(Path(package.origin).parent))
        return ContractCheck(kept=not found, metadata={"found": found})

    def render_broken_contract(self, check):
        for line in check.metadata["found"]:
            output.print_error(line)
