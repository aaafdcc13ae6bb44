from collections.abc import Callable
from typing import overload

from jwp_core.model.costs import Costs
from jwp_core.model.ragged import Array, Indexes

from ._tables import Tables
from .tokens import Tokens

@overload
def scan(data: bytes, at: int, most_digits: int, /) -> tuple[Costs, Array]: ...
@overload
def scan(data: bytes, at: int, most_digits: int, stop: int, /) -> int: ...

class Functions(Tables):
    count: int
    def __init__(self, tokens: Tokens, sizes: Indexes, /) -> None: ...
    def read(self, most: int, read_keyword: Callable[[list[int]], None], /) -> None: ...

def tuple_lines(values: Array, costs: Array, order: Array, starts: Array, /) -> list[str]: ...
