from .costs import Costs
from .instance import Instance
from .ragged import Array, Indexes

def cover_pairs(instance: Instance, component: Indexes, budgets: Array, /) -> tuple[Array, Indexes, Costs, Indexes]: ...
