from ._ledger import Ledger
from .ragged import Array, Indexes, Mask

class Network(Ledger):
    work: int
    direction: int
    def solve(self, allowed: Mask, extra: Array | None) -> bool: ...
    def trapped(self) -> Indexes: ...
