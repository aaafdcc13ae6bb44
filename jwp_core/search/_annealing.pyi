from ..model.instance import Instance
from ..model.ragged import Array, Indexes, Ragged

class Search:
    best: Indexes
    def __init__(
        self,
        instance: Instance,
        field: Array,
        links: Ragged,
        link_amounts: Array,
        uses: Ragged,
        memberships: Ragged,
        shapes: Ragged,
        ban_price: float,
        seed: int,
        /,
    ) -> None: ...
    def go_to(self, chosen: Indexes, /) -> None: ...
    def run(self, work: int, temperature: float, /) -> bool: ...
    def steps_up(self) -> Array: ...
