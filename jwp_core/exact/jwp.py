"""Solves the components that have the joint winner property, as the paper does. Recognition is near-linear."""

from __future__ import annotations

import numpy as np

from ..flow.laminar import Overload
from ..model.components import find_components
from ..model.instance import Instance
from ..model.technique import Budget, Reduced, refuted
from ..paper.clusters import as_laminar, find_clusters, too_sparse
from ..paper.z_free import collapse_blocks
from ..recognise.overload import explain_clusters
from .parts import intersect_on, share_of, without_solved


def solve_jwp(instance: Instance, budget: Budget) -> Reduced | None:
    components = find_components(instance)
    binary = ~components.holding(np.append(instance.nogoods.heads, instance.sets.heads))
    if binary.any():
        binary &= ~components.holding(too_sparse(instance))
    if not binary.any():
        return None
    clusters = find_clusters(instance, None if binary.all() else binary[components.of_point[instance.pairs[:, 0]]])
    good = binary & ~components.holding(clusters.member[clusters.breaks_jwp])
    if not good.any():
        return None
    lone = good & ~components.holding(clusters.member)
    shares = [share_of("presolve", components, lone), share_of("jwp", components, good & ~lone)]
    clusters, points = clusters.keep(good[components.of_point[clusters.member]]), good[components.of_point]
    solved, form = instance, None
    if not clusters.full.all():
        form = collapse_blocks(instance, clusters)
        solved = form.instance
        clusters = find_clusters(solved, points[solved.pairs[:, 0]])
    outcome = intersect_on(as_laminar(solved, clusters), points, budget.engine)
    if isinstance(outcome, Overload):
        return refuted(instance, explain_clusters(solved, clusters, outcome))._replace(shares=shares)
    optimum = outcome._replace(chosen=form.undo_points(outcome.chosen)) if form else outcome
    return without_solved(instance, optimum, points)._replace(shares=shares)
