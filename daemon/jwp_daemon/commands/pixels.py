"""A sketch as an image. Its rows are binned to a fixed size, however large the file."""

from __future__ import annotations

import numpy as np
from matplotlib.colors import to_rgb

from jwp_core.model.ragged import Array, run_heads
from jwp_core.recognise.arrangement import COUNT, HARD_PAIRS, MISFIT, NOGOOD, SOFT_PAIRS, Sketch

MOST_BINS = 250
SMALL_SET, SETS_AT_ONCE = 12, 4096
# From light to dark, and each kind is painted over those before it.
COLOURS = {
    NOGOOD: ("#f7dfa5", "#d99a1e"),
    COUNT: ("#a5dcc0", "#1b7f55"),
    SOFT_PAIRS: ("#c3dbef", "#0b4d96"),
    HARD_PAIRS: ("#a9a9b4", "#1a1a26"),
    MISFIT: ("#f0503a", "#d41f0a"),
}


def image_of(sketch: Sketch) -> Array:
    bins = min(len(sketch.points), MOST_BINS)
    image = np.ones((bins, bins, 3))
    for kind, ends in COLOURS.items():
        if (cells := cells_of(sketch, kind)).any():
            light, dark = (np.array(to_rgb(end)) for end in ends)
            image[cells > 0] = light + _shades(cells[cells > 0])[:, None] * (dark - light)
    return image


def cells_of(sketch: Sketch, kind: int) -> Array:
    """Per two bins, the weight of the sets of this kind that are in both. Linear in the size of the sets."""
    bins, of_kind = min(len(sketch.points), MOST_BINS), sketch.kinds == kind
    sets, weights = sketch.sets.take(of_kind), sketch.weights[of_kind]
    keys = np.sort(sets.owners.astype(np.int64) * bins + sets.items.astype(np.int64) * bins // len(sketch.points))
    distinct = sets.with_items(keys % bins).keep(run_heads(keys))
    cells, is_small = np.zeros((bins, bins)), distinct.sizes <= SMALL_SET
    for size in np.unique(distinct.sizes[is_small]).tolist():
        members = distinct.take(which := distinct.sizes == size).items.reshape(-1, size)
        for one, other in zip(*np.triu_indices(size, 1)):
            cells += np.bincount(members[:, one] * bins + members[:, other], weights[which], bins**2).reshape(bins, -1)
    cells += cells.T
    # A block has its diagonal, but a pair of two rows has none.
    is_block = is_small & ((sets.sizes > 2) | (distinct.sizes == 1) | (kind == COUNT))
    blocks = distinct.take(is_block)
    cells += np.diag(np.bincount(blocks.items, weights[is_block][blocks.owners], bins))
    large = np.flatnonzero(~is_small)
    for start in range(0, len(large), SETS_AT_ONCE):
        some = distinct.take(rows := large[start : start + SETS_AT_ONCE])
        incidence = np.zeros((len(rows), bins))
        incidence[some.owners, some.items] = 1
        cells += incidence.T @ (incidence * weights[rows, None])
    return cells


def _shades(amounts: Array) -> Array:
    """From 0 to 1 by rank, so that nested levels differ whatever their scale."""
    levels, ranks = np.unique(amounts, return_inverse=True)
    shades: Array = (ranks + 0.7) / len(levels)
    return shades
