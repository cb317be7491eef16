"""What one block in plain Python costs the phasemeter: `python benchmarks/phasemeter.py`.

It runs at the readout's rate. The figure is a ratio of CPU times within this run.
"""

from collections import deque

from own_blocks import seconds

import ironbird as ib


class _Logger(ib.Block, compiled=False):
    """Keeps the last readings in a deque, and gives their mean."""

    u, y = ib.Input(), ib.Output(like="u")

    def setup(self):
        self.recent = deque(maxlen=8)

    def step(self):
        self.recent.append(self.u)
        self.y = sum(self.recent) / len(self.recent)


def main():
    bare, mixed = (ib.load("phasemeter").extend(duration="0.25 s") for _ in range(2))
    mixed.wire("offset", mixed.add("logger", _Logger()))
    mixed.record(mean="logger")
    compiled, with_python = seconds(bare, mixed)
    print(f"A sample of the phasemeter: {compiled / 0.25 / 80e6 * 1e9:.1f} ns")
    print(f"With a block in plain Python / without = {with_python / compiled:.2f}")


if __name__ == "__main__":
    main()
