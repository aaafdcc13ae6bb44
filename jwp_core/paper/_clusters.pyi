from ..model.costs import Costs
from ..model.ragged import Indexes, Mask

def grow(
    pairs: Indexes, weights: Costs, variable_of: Indexes, /
) -> tuple[Indexes, Indexes, Costs, Indexes, Mask, Indexes]: ...
def highest_marked(parent: Indexes, marked: Mask, /) -> Indexes: ...
