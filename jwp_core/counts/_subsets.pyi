from ..model.costs import Costs
from ..model.ragged import Indexes, Mask, Ragged

def prefix_hashes(nogoods: Ragged, /) -> Costs: ...
def complete_families(
    nogoods: Ragged, candidates: Ragged, by_head: Ragged, point_count: int, budget: int, /
) -> tuple[list[tuple[Indexes, int]], Mask]: ...
