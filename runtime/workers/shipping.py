"""Packs a study's model for another process, with the user's code as it is in memory.

Installed packages travel by name. Everything else travels whole, so a worker needs no file of
the user's, and cannot hold a stale copy of one.
"""

from __future__ import annotations

import contextlib
import dis
import functools
import importlib
import importlib.util
import io
import pickle
import site
import sys
import sysconfig
import warnings
from importlib import machinery, metadata
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.kernel_code import nested_code
from ironbird.graphs.contract.params import REQUIRED
from ironbird.runtime.storage.result import RunError

from .jobs import Work

_IMPORT_STATE = ("__builtins__", "__loader__", "__spec__", "__cached__")


def pack(work: Work) -> bytes:
    try:
        content = _Packer().pack(work)
    except Exception as whole_error:  # any __reduce__ may run
        try:  # a worker that can import the module does not need what could not be pickled
            content = _Packer(whole_modules=False).pack(work)
        except Exception as error:
            raise ModelError(
                f"the model cannot be sent to workers: {error}",
                "Keep open files and locks out of a block's globals, or use one worker.",
            ) from None
        warnings.warn(
            f"your modules cannot be sent to the workers ({whole_error}); "
            "each worker imports them from its own disk, as they are there",
            stacklevel=1,
        )
    return pickle.dumps((_release(), content))


def unpack(package: bytes) -> Work:
    hint = "Install the same Python and packages on every worker."
    release, content = pickle.loads(package)
    if release != _release():
        raise RunError(f"a worker has {_release()}, but the study has {release}\n    {hint}")
    try:
        reader = pickle.Unpickler(io.BytesIO(content))
        work: Work = reader.load()
        while (module := reader.load()) is not None:
            sys.modules[module.__name__] = module
    except Exception as error:
        cause = f"a worker cannot load the model: {type(error).__name__}: {error}"
        raise RunError(f"{cause}\n    {hint}") from None
    return work


def _release() -> str:
    python = ".".join(map(str, sys.version_info[:2]))
    return f"Ironbird {metadata.version('ironbird')} on Python {python}"


@functools.cache
def _installed_folders() -> list[Path]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    return [Path(folder).resolve() for folder in folders]


def _loaded(package: str) -> list[ModuleType]:
    return [m for name, m in list(sys.modules.items()) if name.partition(".")[0] == package and m]


def _is_users(package: str) -> bool:
    if package in ("ironbird", "__main__", ""):  # cloudpickle sends __main__ whole by itself
        return False
    files = [vars(module).get("__file__") for module in _loaded(package)]
    if not any(files):
        with contextlib.suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(package)
            folders = spec and spec.submodule_search_locations or []
            files = [spec.origin] if spec and spec.has_location else list(folders)
    paths = [file for file in files if file]
    if not paths or any(file.endswith(tuple(machinery.EXTENSION_SUFFIXES)) for file in paths):
        return False
    return not _is_installed(Path(paths[0]).resolve())


def _is_installed(path: Path) -> bool:
    """In this environment, in one that it is layered on, or wherever pip was told to put it."""
    if any(map(path.is_relative_to, _installed_folders())):
        return True
    if {"site-packages", "dist-packages"}.intersection(path.parts):
        return True
    for folder in {Path(entry).resolve() for entry in sys.path}.intersection(path.parents):
        top = path.relative_to(folder).parts[0]
        for record in folder.glob("*.dist-info/RECORD"):
            files = metadata.Distribution.at(record.parent).files or []
            if any(file.parts[0] == top for file in files):
                return True
    return False


def _required() -> Any:
    return REQUIRED


def _fill_module(module: ModuleType, members: dict[str, Any]) -> None:
    vars(module).update(members)


def _can_pickle(value: Any) -> bool:
    try:
        cloudpickle.dumps(value)
    except Exception:
        return False
    return True


class _Packer(cloudpickle.Pickler):
    def __init__(self, whole_modules: bool = True) -> None:
        self._buffer = io.BytesIO()
        super().__init__(self._buffer)
        self._is_users = functools.cache(_is_users) if whole_modules else lambda package: False
        self._registered: list[ModuleType] = []
        self._imported_late: list[ModuleType] = []

    def pack(self, work: Work) -> bytes:
        try:
            self.dump(work)
            for module in self._imported_late:  # the list may grow meanwhile
                self.dump(module)
            self.dump(None)
        finally:
            for module in self._registered:
                cloudpickle.unregister_pickle_by_value(module)
        return self._buffer.getvalue()

    def _owns(self, module: object) -> bool:
        return isinstance(module, str) and self._is_users(module.partition(".")[0])

    def reducer_override(self, value: Any) -> Any:
        if value is REQUIRED:
            return _required, ()
        if isinstance(value, ModuleType) and self._owns(value.__name__):
            # Filled after it is made, since modules may import each other.
            members = {
                name: member
                for name, member in vars(value).items()
                if name not in _IMPORT_STATE and _can_pickle(member)
            }
            return ModuleType, (value.__name__,), members, None, None, _fill_module
        if isinstance(value, type | FunctionType):
            name = value.__module__
            if is_users := self._owns(name):
                self._send_whole(name)
            if isinstance(value, FunctionType) and (is_users or name == "__main__"):
                self._note_imports(value)
        return super().reducer_override(value)

    def _send_whole(self, name: str) -> None:
        if name in sys.modules and name not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            self._registered.append(sys.modules[name])

    def _note_imports(self, function: FunctionType) -> None:
        """An `import` inside a function will look in the worker's sys.modules."""
        for code in nested_code(function.__code__):
            steps = [i for i in dis.get_instructions(code) if i.opname != "EXTENDED_ARG"]
            for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
                if step.opname == "IMPORT_NAME":
                    with contextlib.suppress(ImportError):
                        written = "." * level.argval + step.argval
                        package = function.__globals__.get("__package__")
                        self._note(importlib.util.resolve_name(written, package), names.argval)

    def _note(self, name: str, members: tuple[str, ...] | None) -> None:
        if self._owns(name):
            __import__(name, fromlist=members or ())
            modules = _loaded(name.partition(".")[0])
            self._imported_late += [m for m in modules if m not in self._imported_late]
