"""Runs mypy on the source laid out as it is installed, since mypy cannot follow package-dir."""

import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

root = Path(__file__).resolve().parent.parent
settings = root / "pyproject.toml"
folders = tomllib.loads(settings.read_text())["tool"]["setuptools"]["package-dir"]
with tempfile.TemporaryDirectory() as tree:
    for package, folder in folders.items():
        shutil.copytree(root / folder, Path(tree, *package.split(".")), dirs_exist_ok=True)
    options = ["--config-file", str(settings), "--cache-dir", str(root / ".mypy_cache")]
    sys.exit(subprocess.call([sys.executable, "-m", "mypy", *options, "-p", "ironbird"], cwd=tree))
