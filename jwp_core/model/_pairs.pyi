from .ragged import Array, Ragged

def merge_pairs(
    pairs: Array, weights: Array, nogoods: Ragged, nogood_weights: Array, point_count: int
) -> tuple[Array, Array]: ...
