from typing import Any

import numpy as np

from ..model.instance import Instance
from ..model.ragged import Array, Indexes, Mask

class Translator:
    edge_count: int
    penalty: int
    torn: int
    end_array: Indexes
    capacity_array: Array
    slope_array: Array
    constant_array: Array
    misfit: tuple[int, ...]
    def __init__(
        self, instance: Instance, rank: Indexes, nodes: Indexes, components: int, number_type: np.dtype[Any], /
    ) -> None: ...
    def add_pairs(
        self, instance: Instance, component_of: Indexes, fits: Mask, frustrated: Mask, work: int, cells: int, /
    ) -> None: ...
    def reversed_variables(self) -> Mask: ...
    def add_values(self, instance: Instance, component_of: Indexes, /) -> None: ...
