from .costs import Costs
from .instance import Instance
from .ragged import Array, Indexes, Ragged

class Search:
    best: Indexes
    def __init__(
        self,
        instance: Instance,
        terms: Ragged,
        weights: Costs,
        uses: Ragged,
        shapes: tuple[Ragged, Array],
        steps: Array,
        start: Indexes,
        seed: int,
        /,
    ) -> None: ...
    def run(self, work: int, /) -> bool: ...
