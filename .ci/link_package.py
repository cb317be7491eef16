"""Lays the checkout's folders out under their import names, as links in .venv/linked.

An editable install maps the names through an import hook, which mypy, pyright and import-linter
cannot follow. setuptools' strict mode links file by file, so it would miss each new file.
"""

import shutil
import sys
import sysconfig
import tomllib
from pathlib import Path

root = Path(__file__).resolve().parent.parent
folders = tomllib.loads((root / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
package = root / ".venv" / "linked" / "ironbird"
targets = {entry.name: entry for entry in (root / folders.pop("ironbird")).iterdir()}
targets |= {name.removeprefix("ironbird."): root / folder for name, folder in folders.items()}
targets.pop("__pycache__", None)

shutil.rmtree(package, ignore_errors=True)
package.mkdir(parents=True)
for name, target in targets.items():
    (package / name).symlink_to(target, target.is_dir())
if Path(sys.prefix).resolve() == (root / ".venv").resolve():
    Path(sysconfig.get_path("purelib"), "ironbird-linked.pth").write_text(f"{package.parent}\n")
