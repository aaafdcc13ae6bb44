"""Plans for bucket elimination: an order for each narrow component, and its price before any table is made."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..model.components import find_components
from ..model.costs import Costs
from ..model.instance import Instance
from ..model.ragged import Array, Indexes, Mask, Ragged, mask_of
from ._buckets import Buckets
from .chains import NO_HELPER, Links, link, scopes_of, tallies_of
from .orders import Effort, Graph, Order, best_order, graph_of

# A term is a chain if its table would have more bits than this. Which is better depends on how the terms overlap.
LONG_TERM_BITS = 26, 6
SHORTEST_CHAIN = 4
WORTH_MORE_CHAINS = 50_000  # steps per variable
MOST_ENTRIES = 2.0**44


class Network(NamedTuple):
    """An instance in the terms that buckets take."""

    instance: Instance
    sizes: Indexes  # of its variables, then of the helpers
    nogoods: Ragged  # with the pairs
    weights: Costs
    links: Links


class Plan(NamedTuple):
    """The last three are per component, and infinite for one that has no order."""

    network: Network
    order: Order
    component: Indexes  # per entry of the order
    width: Array
    work: Array
    memory: Array  # bytes


def network_of(instance: Instance, as_nogoods: Mask, links: Links) -> Network:
    nogoods = Ragged.joined([Ragged.from_matrix(instance.pairs), instance.nogoods.take(as_nogoods)])
    weights = np.append(instance.pair_weights, instance.weights[as_nogoods])
    return Network(instance, np.append(instance.sizes, links.helper_sizes), nogoods, weights, links)


def term_scopes(instance: Instance) -> tuple[Ragged, Array]:
    """The variables of each nogood and then each count, and the bits of a table on them."""
    nogoods = instance.nogoods.with_items(instance.variable_of[instance.nogoods.items])
    scopes = Ragged.joined([nogoods, scopes_of(instance, instance.sets)])
    if instance.is_boolean or not len(scopes):
        return scopes, scopes.sizes
    return scopes, np.add.reduceat(np.log2(np.maximum(instance.sizes, 2))[scopes.items], scopes.starts[:-1])


def sketch_of(instance: Instance, scopes: Ragged, long: Mask, work: int) -> Graph | None:
    """The graph in which each long term is one more vertex, joined to its variables."""
    component_of, sizes = find_components(instance).of_variable, instance.sizes
    if long.any():
        stars = scopes.take(long)
        rays = np.column_stack([stars.items, stars.owners + np.int32(len(sizes))])
        scopes = Ragged.joined([scopes.take(~long), Ragged.from_matrix(rays)])
        component_of = np.append(component_of, component_of[stars.heads])
        sizes = np.append(sizes, np.full(len(stars), 2, np.int32))
    return graph_of(instance, scopes, sizes, component_of, work)


def find_plans(instance: Instance, effort: Effort) -> Iterator[Plan]:
    components, (scopes, bits) = find_components(instance), term_scopes(instance)
    home, members = components.of_variable[scopes.heads], np.bincount(components.of_variable)
    wanted, was_long = np.ones(components.total, bool), None
    for most_bits in LONG_TERM_BITS:
        long = (bits > most_bits) & (scopes.sizes >= SHORTEST_CHAIN)
        if was_long is not None:
            wanted &= mask_of(home[long & ~was_long], components.total)
        was_long = long
        if wanted.any() and (plan := _plan(instance, scopes, long, wanted, effort)):
            wanted &= plan.work > WORTH_MORE_CHAINS * members
            yield plan


def _plan(instance: Instance, scopes: Ragged, long: Mask, wanted: Mask, effort: Effort) -> Plan | None:
    """Chains follow an order of the sketch, so that few of their helpers meet in one table."""
    if (graph := sketch_of(instance, scopes, long, effort.work)) is None:
        return None
    if not len((order := best_order(graph, wanted, effort)).variables):
        return None
    wanted, rank = mask_of(graph.component_of[order.variables], len(wanted)), np.zeros(len(graph.sizes), np.int64)
    rank[order.variables] = np.arange(len(order.variables))
    chained = long & wanted[graph.component_of[scopes.heads]]
    long_nogoods, long_counts = np.split(chained, [len(instance.nogoods)])
    links = link(instance, tallies_of(instance, long_nogoods), np.append(long_nogoods[long_nogoods], long_counts), rank)
    network, component_of = network_of(instance, ~long_nogoods, links), find_components(instance).of_variable
    if chained.any():
        of_link = component_of[instance.variable_of[links.points.heads]]
        component_of = np.append(component_of, of_link[links.after != NO_HELPER])
        short = ~long & wanted[component_of[scopes.heads]]
        groups = Ragged.joined([scopes.take(short), links.scopes(instance).take(wanted[of_link])])
        if (graph := graph_of(instance, groups, network.sizes, component_of, effort.work)) is None:
            return None
        order = best_order(graph, wanted, effort)
    return _priced(network, order, component_of[order.variables], len(wanted))


def _priced(network: Network, order: Order, component: Indexes, total: int) -> Plan:
    def largest(amounts: Array) -> Array:
        found = np.zeros(total)
        np.maximum.at(found, component, amounts.astype(float))
        return np.where(mask_of(component, total), found, np.inf)

    width, entries = largest(order.scopes.sizes), largest(order.entries(network.sizes))
    possible = (entries <= MOST_ENTRIES) & (width <= 64)
    order, component = order.take(possible[component]), component[possible[component]]
    steps, words, heights, _ = Buckets(network, order).price()
    work = np.where(possible, np.bincount(component, steps, total), np.inf)
    return Plan(network, order, component, width, work, 8 * (np.bincount(component, words, total) + largest(heights)))
