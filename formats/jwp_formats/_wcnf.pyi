from jwp_core.model.costs import Costs
from jwp_core.model.ragged import Array, Indexes, Ragged

from .limits import Limits

def first_statement(data: bytes, /) -> tuple[int, int]: ...
def line_starts(data: bytes, /) -> tuple[int, bool, bool]: ...

class Scan:
    constraints: list[tuple[bytes, int]]
    starts: Array
    literals: Indexes
    weights: Costs
    end: int
    last_line: int
    highest: int
    highest_line: int
    above_top_line: int
    shared_line: int
    unfinished_line: int
    spans_lines: bool
    ends_in_line_break: bool
    def __init__(self, data: bytes, at: int, line: int, weighted: bool, top: int | None, limits: Limits, /) -> None: ...

def falsifying_points(literals: Indexes, /) -> Indexes: ...
def falsified_weight(clauses: Ragged, weights: Costs, truth: Array, /) -> tuple[int, int]: ...
def clause_lines(clauses: Ragged, weights: Costs, hard_mark: bytes, /) -> bytes: ...
