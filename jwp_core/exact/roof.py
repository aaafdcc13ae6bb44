"""Roof duality (Hammer, Hansen and Simeone, 1984; Boros and Hammer, 2002) on the binary components that are no cut.

The network has a node per literal and each edge twice, so that a solution is a side that costs double. Its flow is a
lower bound, and leaves costs that are not negative. An *autarky* is a set of literals that pays none of those that it
touches: forcing it on any solution costs nothing, so it can be fixed. The largest one is found as in 2-SAT.
"""

from __future__ import annotations

import numpy as np

from ..flow.max_flow import Flow, Network, maximum_flow, require_best
from ..model import _graphs
from ..model.components import find_components
from ..model.costs import BAN, exact_sum
from ..model.instance import Instance
from ..model.ragged import Mask, Ragged, starts_of
from ..model.technique import Budget, Reduced, refuted
from ..model.undo import shrink
from ..presolve._presolve import uses_of
from ..recognise.monge import NoFit, thresholds_of


def apply_roof_duality(instance: Instance, budget: Budget) -> Reduced | None:
    found = budget.reuse(thresholds_of, instance)
    if isinstance(found, NoFit) or not found.frustrated.any():
        return None
    nodes = found.frustrated[found.component_of]
    (ends, capacities), slopes = found.edges_among(nodes), found.slopes[nodes]
    network = Network(
        np.concatenate([ends, ends[:, ::-1] ^ 1]),
        np.concatenate([capacities, capacities]),
        np.stack([slopes, -slopes], axis=1).ravel(),
    )
    flow = maximum_flow(network, budget.work)

    doubled = 2 * found.constants
    np.add.at(doubled, found.component_of[nodes], slopes - np.maximum(flow.excess, 0).reshape(-1, 2).sum(axis=1))
    bound = int(np.maximum((doubled[found.frustrated] + 1) // 2, 0).sum())
    if bound >= found.penalty:
        return refuted(instance)
    elsewhere = ~found.frustrated[find_components(instance).of_variable]
    lower = min(instance.constant + bound + exact_sum(instance.least_unary()[elsewhere]), BAN)
    if flow.side is None or not (autarky := _autarky(network, flow)).any():
        return Reduced(instance, lower=lower) if bound else None

    false, true = np.zeros((2, len(nodes)), bool)
    false[nodes], true[nodes] = autarky[::2], autarky[1::2]
    kept = found.points_within(instance, true, false)
    settled = kept & (np.diff(starts_of(kept)[instance.first]) == 1)[instance.variable_of]
    rest, step = shrink(instance, kept & ~settled, np.flatnonzero(settled))
    return Reduced(rest, [step], lower=lower)


def _autarky(network: Network, flow: Flow) -> Mask:
    """Per literal. Each arc with room is an implication, as is its mirror image, and an excess is a unit clause."""
    literals = np.arange(len(flow.excess), dtype=np.int32)
    half = len(network.ends) // 2
    ends, has_room = network.ends[:half], flow.has_room[:half] | flow.has_room[half:]
    units = literals[(flow.excess > 0) | (flow.excess < 0)[literals ^ 1]]
    # As pairs of literals that are not both true.
    barred = [ends[has_room[:, 0]] ^ (0, 1), ends[has_room[:, 1]] ^ (1, 0), np.stack([units ^ 1] * 2, axis=1)]
    pairs = np.concatenate(barred, dtype=np.int32)
    uses = Ragged(*uses_of(Ragged.from_matrix(pairs), len(literals)))
    cycle = _graphs.strong_components(uses.with_items((pairs[:, 0] ^ pairs[:, 1] ^ 1)[uses.items] ^ uses.owners))
    autarky: Mask = cycle < cycle[literals ^ 1]
    if autarky.any():
        require_best(network, flow, autarky)
        require_best(network, flow, ~autarky[literals ^ 1])
    return autarky
