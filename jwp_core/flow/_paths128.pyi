from ..model.ragged import Array, Indexes, Mask
from ._ledger import Ledger

class Network(Ledger):
    work: int
    direction: int
    def solve(self, allowed: Mask, extra: Array | None) -> bool: ...
    def trapped(self) -> Indexes: ...
