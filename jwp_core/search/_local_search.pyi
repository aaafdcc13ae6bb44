from ..model.costs import Costs
from ..model.instance import Instance
from ..model.ragged import Array, Indexes, Ragged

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
    def go_to(self, chosen: Indexes, /) -> None: ...
    def run(self, work: int, /) -> bool: ...
