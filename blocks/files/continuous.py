"""A data file as a signal in continuous time."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from ironbird.blocks.common.between import Played
from ironbird.graphs.contract.block import Block, context_of
from ironbird.graphs.contract.continuous import continuous_form, linear, running_time
from ironbird.graphs.contract.kernel_types import Kernels

from .source import FileSource


@linear(lambda block, moving: block.between in (None, "hold"))
@continuous_form(needed=lambda block: block.between is not None)
class _FileSource(FileSource, Played):
    """The solver may look at any time, so the whole file is in memory."""

    refill = Block.refill  # type: ignore[assignment]

    def _row_period(self) -> Fraction:
        period = self._open().period or context_of(self).sample_period
        assert period is not None
        return period

    def setup(self) -> None:
        super().setup()
        stream, self.window = self._open(), np.zeros((1, 1))
        starts = range(0, stream.length, stream.window)
        rows = [np.array(stream.read(k, min(k + stream.window, stream.length))) for k in starts]
        self._play(np.concatenate(rows), float(self._row_period()), self.between, repeats=False)

    def kernels(self) -> Kernels:
        return self._playing_kernels()


@running_time.register
def _length(block: _FileSource) -> Fraction:
    return block.sample_count() * block._row_period()
