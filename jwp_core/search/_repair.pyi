from ..model.costs import Costs
from ..model.ragged import Array, Indexes, Ragged

class Search:
    best: Array
    has_model: bool
    pick: int
    eager: int
    saving: int
    wishing: int
    heat: float
    kicks: float
    strict: float
    def __init__(
        self, clauses: Ragged, uses: Ragged, prices: Costs, dearest: Indexes, own: int, seed: int, /
    ) -> None: ...
    def start(self, hints: Indexes, patience: int, conflicts: int, /) -> bool: ...
    def swap(self, work: int, conflicts: int, /) -> bool: ...
    def descend(self, conflicts: int, /) -> bool: ...
