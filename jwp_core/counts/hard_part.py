"""The hard nogoods of an instance in normal form whose variables all have two values."""

from __future__ import annotations

import numpy as np

from ..model.costs import BAN
from ..model.instance import Instance
from ..model.ragged import Indexes, Mask, Ragged, mask_of
from . import _blocks


class HardPart:
    """Pairs come first in `nogoods`."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self._is_pair, self._is_longer = instance.pair_weights == BAN, instance.weights == BAN
        pairs = instance.pairs if self._is_pair.all() else instance.pairs[self._is_pair]
        longer = instance.nogoods if self._is_longer.all() else instance.nogoods.take(self._is_longer)
        self.nogoods = Ragged.joined([Ragged.from_matrix(pairs), longer])
        self.sizes = self.nogoods.sizes
        self.clauses = _blocks.Clauses(self.nogoods, instance.variable_count)

    def touched_by(self, nogoods: Mask) -> Mask:
        return mask_of(self.nogoods.items[nogoods.repeat(self.sizes)] >> 1, self.instance.variable_count)

    def variables_of(self, members: Indexes) -> list[list[int]]:
        starts, points, variables = self.clauses.extract(members)
        return Ragged(starts, variables[points >> 1]).tolist()

    def others(self, members: Indexes) -> tuple[Mask, Mask]:
        """Which pairs and which longer nogoods of the instance are not among these."""
        kept, pairs, longer = ~mask_of(members, len(self.nogoods)), ~self._is_pair, ~self._is_longer
        pairs[self._is_pair], longer[self._is_longer] = np.split(kept, [np.count_nonzero(self._is_pair)])
        return pairs, longer
