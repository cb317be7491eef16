"""What a release offered is still there.

`surface/COMMIT.txt` lists the public surface of one release, a fact to a line. To add a release,
run this file at its commit and keep what it prints. A stored list is never edited.
"""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import ironbird as ib
from ironbird.cli import app
from ironbird.graphs.contract.ports import Port
from ironbird.graphs.text.library import bundled

RELEASES = sorted(Path(__file__).with_name("surface").glob("*.txt"))
NEEDS = " needs "
HOOKS = ("__call__", "__contains__", "__enter__", "__getitem__", "__iter__", "__len__")


def signature_facts(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, p in enumerate(parameters):
        if p.name.startswith("_"):
            continue
        if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            yield f"{name} takes any {p.kind.description} arguments"
            continue
        if p.kind is not p.KEYWORD_ONLY:
            yield f"{name} takes {p.name} at {position}"
        if p.kind is not p.POSITIONAL_ONLY:
            yield f"{name} takes {p.name}="
        if p.default is p.empty:
            yield f"{name}{NEEDS}{p.name}"


def class_facts(name, cls):
    if not issubclass(cls, BaseException | dict) or "__init__" in vars(cls):
        yield from signature_facts(name, cls)
    if hasattr(cls, "type_name") and cls.__name__ not in ib.__all__:
        yield f"{name} is the type {cls.type_name}"
        ports = [m for m in getattr(cls, "_members", {}).values() if isinstance(m, Port)]
        for side in (ib.Input, ib.Output):
            names = [port.name for port in ports if isinstance(port, side)]
            yield from port_facts(name, side.__name__.lower(), names)
        for key, declared in cls._params.items():
            yield from (f"{name} takes {key}={choice}" for choice in declared.choices or ())
        return
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    own = [vars(base) for base in cls.__mro__ if base.__module__.startswith("ironbird")]
    for attribute in sorted({*fields, *(key for members in own for key in members)}):
        if not attribute.startswith("_") or attribute in HOOKS:
            yield f"{name} has {attribute}"
            if inspect.isfunction(member := getattr(cls, attribute, None)):
                yield from signature_facts(f"{name}.{attribute}", member)


def port_facts(name, side, ports):
    yield from (f"{name} has the {side} {port}" for port in ports)
    # A wire that names no port takes the first.
    yield from (f"{name} has the first {side} {port}" for port in list(ports)[:1])


def python_facts():
    packages = ["ironbird", "ironbird.blocks", "ironbird.analysis", "ironbird.testing"]
    for layer in (ib.blocks, ib.analysis):
        inner = pkgutil.iter_modules(layer.__path__, f"{layer.__name__}.")
        packages += [module.name for module in inner if module.ispkg]
    described = set()
    for package in packages:
        module = importlib.import_module(package)
        for name in getattr(module, "__all__", ()):
            value, full = getattr(module, name), f"{package}.{name}"
            yield f"{package} has {name}"
            if callable(value) and value not in described:
                described.add(value)
                yield from (class_facts if inspect.isclass(value) else signature_facts)(full, value)


def command_facts(name, command):
    yield f"{name} is a command"
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for p in command.params:
        if p in arguments:
            yield f"{name} takes {'many' if p.nargs < 0 else 'an argument'} at {arguments.index(p)}"
        else:
            form = "" if p.is_flag else " VALUE ..." if p.multiple else " VALUE"
            yield from (f"{name} takes {flag}{form}" for flag in (*p.opts, *p.secondary_opts))
        if p.required:
            yield f"{name}{NEEDS}{arguments.index(p) if p in arguments else p.opts[0]}"
    for word, inner in getattr(command, "commands", {}).items():
        yield from command_facts(f"{name}-{word}", inner)


def model_facts():
    for name, file in bundled().items():
        model, subject = file.model(name), f"model:{name}"
        yield f"{subject} is bundled"
        yield from port_facts(subject, "input", model.inputs)
        yield from port_facts(subject, "output", model.outputs)
        for section in ("params", "blocks", "record", "estimates", "analysis", "studies"):
            yield from (f"{subject} has {key} in {section}" for key in getattr(model, section))


def surface():
    commands = command_facts("command:ironbird", typer.main.get_command(app))
    return sorted({*python_facts(), *commands, *model_facts()})


@pytest.fixture(scope="module")
def today():
    # In a process of its own, where no test has registered blocks or patched a name.
    return set(json.loads(subprocess.check_output([sys.executable, __file__, "--json"])))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_that_was_released_is_gone_or_needs_more(release, today):
    then = set(release.read_text("utf-8").splitlines())
    assert sorted(fact for fact in then - today if NEEDS not in fact) == []
    subjects = {fact.split()[0] for fact in then}
    assert sorted(f for f in today - then if NEEDS in f and f.split()[0] in subjects) == []


def test_the_library_lists_every_block_of_every_family():
    families = pkgutil.iter_modules(ib.blocks.__path__, "ironbird.blocks.")
    lists = [getattr(importlib.import_module(family.name), "__all__", []) for family in families]
    assert sorted(ib.blocks.__all__) == sorted(name for names in lists for name in names)


if __name__ == "__main__":
    print(json.dumps(surface()) if "--json" in sys.argv else "\n".join(surface()))
