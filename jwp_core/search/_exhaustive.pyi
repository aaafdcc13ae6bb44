from ..model.ragged import Array, Ragged
from .tree import Referee

class Exhaustive:
    upper: int
    def __init__(self, unary: Array, nogoods: Ragged, weights: Array, referee: Referee) -> None: ...
    def run(self) -> None: ...
