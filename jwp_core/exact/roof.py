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
from ..recognise.monge import cuts_of, translate


def apply_roof_duality(instance: Instance, budget: Budget) -> Reduced | None:
    frustrated = budget.reuse(cuts_of, instance).frustrated
    if (found := translate(instance, frustrated, budget.memory, tolerant=True).thresholds) is None:
        return None
    nodes = found.fits[found.component_of]
    (ends, capacities), slopes = found.edges_among(nodes), found.slopes[nodes]
    doubled, autarky = 2 * found.constants, None
    # As in max-cut, if no value is preferred and each edge pulls both ways, then there is no flow to find.
    if slopes.any() or not capacities.all():
        network = Network(
            np.concatenate([ends, ends[:, ::-1] ^ 1]),
            np.concatenate([capacities, capacities]),
            np.stack([slopes, -slopes], axis=1).ravel(),
        )
        flow = maximum_flow(network, budget.work)
        left = np.maximum(flow.excess, 0)
        np.add.at(doubled, found.component_of[nodes], slopes - left[::2] - left[1::2])
        autarky = None if flow.side is None else _autarky(network, flow)
    bound = int(np.maximum((doubled[found.fits] + 1) // 2, 0).sum())
    if bound >= found.penalty:
        return refuted(instance)
    elsewhere = ~found.fits[find_components(instance).of_variable]
    lower = min(instance.constant + bound + exact_sum(instance.least_unary()[elsewhere]), BAN)
    if autarky is None or not autarky.any():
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
    forwards, backwards = (ends.compress(room, axis=0) for room in has_room.T)
    forwards[:, 1] ^= 1
    backwards[:, 0] ^= 1
    pairs = np.concatenate([forwards, backwards, np.stack([units ^ 1] * 2, axis=1)])
    uses = Ragged(*uses_of(Ragged.from_matrix(pairs), len(literals)))
    cycle = _graphs.strong_components(uses.with_items((pairs[:, 0] ^ pairs[:, 1] ^ 1)[uses.items] ^ uses.owners))
    autarky: Mask = cycle < cycle[literals ^ 1]
    if autarky.any():
        require_best(network, flow, autarky)
        require_best(network, flow, ~autarky[literals ^ 1])
    return autarky
