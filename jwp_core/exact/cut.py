"""Solves the binary components that are submodular once some variables are negated or reversed, as one minimum cut."""

from __future__ import annotations

import numpy as np

from ..flow.laminar import InternalError
from ..flow.max_flow import Network, maximum_flow
from ..model.components import find_components
from ..model.instance import Instance
from ..model.technique import Budget, Reduced, refuted
from ..model.undo import shrink
from ..recognise.monge import cuts_of
from .parts import share_of


def solve_by_cut(instance: Instance, budget: Budget) -> Reduced | None:
    if (found := budget.reuse(cuts_of, instance).thresholds) is None:
        return None
    good, nodes = found.fits, found.fits[found.component_of]
    (ends, capacities), negated, slopes = found.edges_among(nodes), found.negated[nodes], found.slopes[nodes]
    # An edge between two negations is one between their nodes, the other way round.
    turned = (ends[:, :1] & 1) == negated[ends[:, :1] >> 1]
    network = Network(np.where(turned, ends[:, ::-1], ends) >> 1, capacities, np.where(negated, slopes, -slopes))
    flow = maximum_flow(network, budget.work)
    if flow.side is None:
        return None
    cost = int(found.constants[good].sum() + slopes[negated].sum() - flow.excess[flow.side].sum())
    components = find_components(instance)
    shares = [share_of("cut", components, good)]
    if cost >= found.penalty or instance.constant + cost >= instance.bound:
        return refuted(instance)._replace(shares=shares)
    true, points = np.zeros(len(nodes), bool), good[components.of_point]
    true[nodes] = flow.side != negated
    rest, step = shrink(instance, ~points, np.flatnonzero(points & found.points_within(instance, true, ~true)))
    if rest.constant != instance.constant + cost:
        raise InternalError(f"a cut costs {rest.constant - instance.constant}, but its flow carries {cost}")
    return Reduced(rest, [step], shares=shares)
