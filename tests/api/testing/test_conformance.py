"""The conformance check catches each kind of fault, and every built-in block passes it."""

import inspect

import numpy as np
import pytest

import ironbird as ib
from ironbird.graphs.contract.registry import BLOCKS
from ironbird.graphs.text.yaml_tree import parse_value
from ironbird.testing import assert_conforms


class _HiddenState(ib.Block):
    u, y = ib.Input(), ib.Output()
    total = ib.Data()
    rng = ib.Random()

    def step(self):
        self.total += self.u
        self.y = self.total + ib.normal(self.rng)


def _peek(frame):
    return frame.u


class _HiddenFeedthrough(ib.Block):
    u, y = ib.Input(feedthrough=False), ib.Output()

    def step(self):
        self.y = _peek(self)

    def update(self):
        pass


class _Truncates(ib.Block):
    u, y = ib.Input(), ib.Output(dtype=int)

    def step(self):
        self.y = self.u


class _OutOfBounds(ib.Block):
    u, y = ib.Input(shape=(2,)), ib.Output()

    def step(self):
        self.y = self.u[2]


class _Overflows(ib.Block):
    y = ib.Output()

    def step(self):
        self.y = (int(self.tick) + 2**62) * 4


@pytest.mark.parametrize(
    ("block", "words"),
    [
        (_HiddenState(), "does not start afresh on reset"),
        (_HiddenFeedthrough(), "declares no feedthrough"),
        (_Truncates(), "self.y is declared int64"),
        (_OutOfBounds(), "IndexError"),
        (_Overflows(), "between compiled and uncompiled"),
    ],
)
def test_a_fault_is_caught(block, words):
    with pytest.raises(AssertionError, match=words):
        assert_conforms(block)


BUILT_IN = [cls for name in BLOCKS.names() if (cls := BLOCKS.find(f"ironbird.{name}"))]

# Inputs for the examples that random scalars do not suit.
INPUTS = {"igrf": {"position": np.random.default_rng(0).uniform(4e6, 5e6, (60, 3))}}


@pytest.mark.parametrize("cls", BUILT_IN, ids=lambda cls: cls.type_name)
def test_the_example_of_a_built_in_block_conforms(cls, tmp_path, monkeypatch):
    assert getattr(ib.blocks, cls.__name__) is cls
    settings = parse_value(inspect.getdoc(cls).rpartition("Example:")[2].strip())
    assert settings.pop("type") == cls.type_name
    monkeypatch.chdir(tmp_path)
    rows = "".join(f"{k / 100},{k % 7}\n" for k in range(60))
    (tmp_path / "bench.csv").write_text(f"time,volts\n{rows}")
    assert_conforms(cls(**settings), period="0.01 s", **INPUTS.get(cls.type_name, {}))
