from ..model.costs import Costs
from ..model.instance import Instance
from ..model.ragged import Array, Indexes

def cover_pairs(instance: Instance, component: Indexes, budgets: Array, /) -> tuple[Array, Indexes, Costs, Indexes]: ...
