from ..model.costs import Costs
from ..model.instance import Instance
from ..model.ragged import Array, Indexes, Mask, Ragged

class Propagator:
    unary: Costs
    weights: Costs
    alive: Mask
    fixed: list[int]
    eliminated: list[int]
    term_counts: list[int]
    own: list[int]
    other_counts: list[int]
    others: list[int]
    recorded_weights: list[int]
    forbidden: int
    dominated: int
    wrappers: int
    leaves: int
    def __init__(self, instance: Instance, terms: Ragged, weights: Costs, uses: Ragged, frozen: Mask, /) -> None: ...
    def run(self, budget: int, /) -> bool: ...

def uses_of(terms: Ragged, point_count: int, /) -> tuple[Array, Indexes]: ...
def subsumed(terms: Ragged, weights: Costs, point_count: int, budget: int, /) -> Mask: ...
