"""Random streams whose whole state is four words in an array.

numpy's generators hide their state behind a pointer, where a checkpoint cannot reach it and a
call cannot be inlined. The bits here are those of numpy's SFC64.
"""

from __future__ import annotations

import hashlib
import math

import numpy as np
from numpy.typing import NDArray

from .kernel_code import seldom

Words = tuple[np.uint64, np.uint64, np.uint64, np.uint64]
Stream = NDArray[np.uint64]

_1, _3, _11, _24, _40 = (np.uint64(n) for n in (1, 3, 11, 24, 40))
_LOW_BYTE = np.uint64(255)
_TAIL_START = 3.6541528853610088  # of the 256-layer ziggurat of Marsaglia and Tsang (2000)


def seed_sequence(seed: int, path: str, channel: int, stream: str) -> np.random.SeedSequence:
    """The seeds of one stream of one channel of the block at `path`."""
    digest = hashlib.sha256(f"{path}\0{channel}\0{stream}".encode()).digest()
    return np.random.SeedSequence(seed, spawn_key=np.frombuffer(digest, "<u4").tolist())


def new_stream(seeds: np.random.SeedSequence) -> Stream:
    return np.array(np.random.SFC64(seeds).state["state"]["state"], np.uint64)


def _layer_edges() -> NDArray[np.float64]:
    """Right edges of 256 layers of equal area under exp(-x^2/2), from the base up."""
    height = math.exp(-0.5 * _TAIL_START**2)
    area = _TAIL_START * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL_START / math.sqrt(2))
    edges = [area / height, _TAIL_START]
    for _ in range(254):
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()
_HEIGHTS = np.array([math.exp(-0.5 * edge * edge) for edge in _EDGES])


def _next(words: Words) -> tuple[np.uint64, Words]:
    a, b, c, count = words
    result = a + b + count
    return result, (b ^ (b >> _11), c + (c << _3), ((c << _24) | (c >> _40)) + result, count + _1)


def bits(stream: Stream) -> np.uint64:
    """64 random bits."""
    result, words = _next((stream[0], stream[1], stream[2], stream[3]))
    stream[0], stream[1], stream[2], stream[3] = words
    return result


def _fraction(word: np.uint64) -> float:
    return np.int64(word >> _11) * 2.0**-53


def uniform(stream: Stream) -> float:
    """A deviate that is uniform on [0, 1). For use in a kernel."""
    return _fraction(bits(stream))


def normal(stream: Stream) -> float:
    """A standard normal deviate. For use in a kernel."""
    word = bits(stream)
    layer = word & _LOW_BYTE
    x = (np.int64(word >> _11) * 2.0**-52 - 1.0) * _EDGES[layer]
    if not abs(x) < _EDGES[layer + _1]:
        # By value: the compiler would take a call with the array to change any block's numbers.
        x, words = _normal_at_edge((stream[0], stream[1], stream[2], stream[3]), layer, x)
        stream[0], stream[1], stream[2], stream[3] = words
    return x


@seldom
def _normal_at_edge(words: Words, layer: np.uint64, x: float) -> tuple[float, Words]:
    while True:
        word, words = _next(words)
        if layer == 0:
            beyond = -math.log1p(-_fraction(word)) / _TAIL_START
            word, words = _next(words)
            if -2.0 * math.log1p(-_fraction(word)) > beyond * beyond:
                return math.copysign(_TAIL_START + beyond, x), words
            continue
        low, high = _HEIGHTS[layer], _HEIGHTS[layer + _1]
        if low + _fraction(word) * (high - low) < math.exp(-0.5 * x * x):
            return x, words
        word, words = _next(words)
        layer = word & _LOW_BYTE
        x = (np.int64(word >> _11) * 2.0**-52 - 1.0) * _EDGES[layer]
        if abs(x) < _EDGES[layer + _1]:
            return x, words
