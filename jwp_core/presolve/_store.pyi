from ..model.costs import Costs
from ..model.ragged import Indexes, Mask, Ragged

class Store:
    constant: int
    changed: bool
    unary: Costs
    truth: Mask
    def __init__(self, terms: Ragged, weights: Costs, unary: Costs, work: int, /) -> None: ...
    def remaining(self) -> tuple[Indexes, Indexes, Costs]: ...
    def repairs(self) -> tuple[Indexes, Indexes]: ...
