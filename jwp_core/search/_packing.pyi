from ..model.ragged import Array
from .tree import Referee

class Packing:
    upper: int
    def __init__(self, conflicts: Array, gains: Array, total: int, referee: Referee) -> None: ...
    def run(self) -> None: ...
