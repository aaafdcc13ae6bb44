from jwp_core.model.costs import Costs
from jwp_core.model.ragged import Array, Indexes

class Tables:
    table_count: int
    redefined_at: int
    def total_cost(self, values: Array, /) -> int | None: ...
    def expand(self, first: Indexes, most: int, /) -> tuple[Array, Indexes, Costs] | int: ...
