"""What index checks and a block in plain Python cost: `python benchmarks/own_blocks.py`.

Each figure is a ratio of CPU times within this run, each the least of eight.
"""

import time

import numpy as np

import ironbird as ib


class _Lag(ib.Block):
    u, y = ib.Input(), ib.Output()
    level = ib.State()

    def step(self):
        self.level += 0.1 * (self.u - self.level)
        self.y = self.level


class _Ring(ib.Block):
    """A 64-tap filter on a ring buffer: the compiler cannot tell that an index is in range."""

    u, y = ib.Input(), ib.Output()
    taps = ib.Data(np.full(64, 1 / 64), variable=True)
    ring = ib.State(np.zeros(64), variable=True)
    head = ib.State(dtype=int)

    def step(self):
        self.head = self.head + 1 if self.head + 1 < len(self.ring) else 0
        self.ring[self.head] = self.u
        total = 0.0
        for i in range(len(self.taps)):
            total += self.taps[i] * self.ring[self.head - i]
        self.y = total


class _Matrix(ib.Block):
    """Eight states of fixed shape: the compiler can."""

    u, y = ib.Input(), ib.Output()
    a = ib.Data(np.full((8, 8), 0.1))
    x, new = ib.State(np.zeros(8)), ib.Data(np.zeros(8))

    def step(self):
        for i in range(8):
            total = self.u
            for j in range(8):
                total += self.a[i, j] * self.x[j]
            self.new[i] = total
        for i in range(8):
            self.x[i] = self.new[i]
        self.y = self.x[0]


def variant(cls, **keywords):
    return type(cls.__name__, (cls,), {}, **keywords)


def model(block, samples, filtered=False):
    graph = ib.Graph(period=1, duration=samples)
    chain = [graph.add("noise", "white_noise", sigma=1)]
    if filtered:
        chain.append(graph.add("filter", "lowpass", cutoff=0.001, order=6))
    graph.wire(*chain, graph.add("block", block), graph.add("seldom", "gain", k=1, period=1000))
    graph.record(y="seldom")
    return graph


def seconds(*graphs):
    """In turns, so that a change of the machine's load reaches each alike."""
    times = np.zeros((8, len(graphs)))
    for turn, number in np.ndindex(times.shape):
        started = time.process_time()
        ib.run(graphs[number])
        times[turn, number] = time.process_time() - started
    return times.min(axis=0)


def main():
    for cls, samples in ((_Lag, 20_000_000), (_Matrix, 4_000_000), (_Ring, 2_000_000)):
        blocks = cls(), variant(cls, check_indices=False)()
        checked, unchecked = seconds(*(model(block, samples) for block in blocks))
        print(f"{cls.__name__[1:]}: checked / unchecked = {checked / unchecked:.2f}")
    python = variant(_Lag, compiled=False)
    print(f"A call of Lag in plain Python: {seconds(model(python(), 100_000))[0] * 10:.1f} us")
    for period in (100, 1000):
        graphs = (model(cls(period=period), 10_000_000, filtered=True) for cls in (python, _Lag))
        plain, compiled = seconds(*graphs)
        print(f"Lag on every {period}th tick: plain / compiled = {plain / compiled:.2f}")


if __name__ == "__main__":
    main()
