"""A sequence as a signal in continuous time."""

from __future__ import annotations

from ironbird.blocks.common.between import Played
from ironbird.graphs.contract.block import context_of
from ironbird.graphs.contract.continuous import continuous_form, linear
from ironbird.graphs.contract.kernel_types import Kernels

from .levels import Sequence


@linear(lambda block, moving: block.between in (None, "hold"))
@continuous_form(needed=lambda block: block.between is not None)
class _Sequence(Sequence, Played):
    def setup(self) -> None:
        super().setup()
        period = context_of(self).sample_period
        assert period is not None
        self._play(self.table, float(period), self.between, self.repeat)

    def kernels(self) -> Kernels:
        return self._playing_kernels()
