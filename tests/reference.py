"""Small random instances, and slow evaluation by the definitions that shares no code with the product."""

import itertools
from dataclasses import dataclass, field, replace
from math import inf

import numpy as np

from jwp_core import Instance
from jwp_core.model.costs import BAN, pack_costs
from jwp_core.model.ragged import Ragged


@dataclass
class Model:
    sizes: list
    terms: list = field(default_factory=list)  # ({variable: value}, cost)
    counts: list = field(default_factory=list)  # ([(variable, value)], [cost of each count])
    bound: int = BAN

    def cost(self, values):
        total = sum(cost for scope, cost in self.terms if all(values[v] == a for v, a in scope.items()))
        for members, table in self.counts:
            count = sum(values[v] == a for v, a in members)
            total += table[count] if count < len(table) else inf
        return total if total < self.bound else inf

    def optimum(self):
        return min(map(self.cost, itertools.product(*map(range, self.sizes))))

    def points(self):
        return [(v, a) for v, size in enumerate(self.sizes) for a in range(size)]

    def pair_cost(self, p, q):
        return sum(cost for scope, cost in self.terms if scope == dict([p, q]))

    def instance(self):
        plain = Instance.from_terms(self.sizes, self.terms)
        sets = Ragged.of([plain.first[v] + a for v, a in members] for members, _ in self.counts)
        tables = Ragged.of((pack_costs(table).tolist() for _, table in self.counts), np.uint64)
        return replace(plain, sets=sets, tables=tables, bound=self.bound)


def from_clauses(variables, clauses):
    proper = [(w, lits) for w, lits in clauses if not any(-x in lits for x in lits)]
    return Model([2] * variables, [({abs(x) - 1: int(x < 0) for x in lits}, w) for w, lits in proper])


def has_jwp(model):
    for points in itertools.combinations(model.points(), 3):
        if len({v for v, _ in points}) == 3:
            costs = sorted(model.pair_cost(p, q) for p, q in itertools.combinations(points, 2))
            if costs[0] != costs[1]:
                return False
    return True


def is_z_free(model):
    for i, j in itertools.combinations(range(len(model.sizes)), 2):
        for rows, columns in itertools.product(*(itertools.combinations(range(model.sizes[v]), 2) for v in (i, j))):
            costs = sorted(model.pair_cost((i, a), (j, b)) for a in rows for b in columns)
            if costs[0] != costs[1]:
                return False
    return True


def random_cost(rng, bans=0.1, unit=1):
    return inf if rng.random() < bans else rng.randint(0, 4) * unit


def with_unary_costs(rng, sizes, bans=0.05, unit=1):
    model = Model(sizes)
    model.terms = [({v: a}, random_cost(rng, bans, unit)) for v, a in model.points()]
    return model


def random_jwp(rng, *, z_free=False, variables=5, values=3):
    """Nested clusters. Unless `z_free`, those on two variables get arbitrary costs above their level."""
    unit = rng.choice([1, 1, 1, 2**53 + 1]) if variables <= 5 else 1
    model = with_unary_costs(rng, [rng.randint(1, values) for _ in range(rng.randint(1, variables))], unit=unit)
    pairs = {}

    def plant(points, level):
        loose = not z_free and len({v for v, _ in points}) == 2 and rng.random() < 0.8
        for p, q in itertools.combinations(sorted(points), 2):
            if p[0] != q[0]:
                pairs[p, q] = level + (random_cost(rng, unit=unit) if loose else 0)
        if len(points) > 2 and not loose:
            if rng.random() < 0.5:
                points = sorted(points)
            cut = rng.randint(1, len(points) - 1)
            for part in (points[:cut], points[cut:]):
                plant(rng.sample(part, len(part)), level + random_cost(rng, unit=unit))

    plant(rng.sample(model.points(), sum(model.sizes)), rng.choice([0, 0, unit]))
    model.terms += [(dict(pair), cost) for pair, cost in pairs.items()]
    return model


def random_table(rng, size, *, convex):
    if not convex:
        return [random_cost(rng, 0.2) for _ in range(rng.randint(1, size + 1))]
    sums = list(itertools.accumulate(sorted(rng.randint(-4, 4) for _ in range(size)), initial=0))
    low, high = sorted(rng.choice([end, rng.randint(0, size)]) for end in (0, size))
    return [inf] * low + [cost - min(sums) for cost in sums[low : high + 1]]


def random_model(rng, *, variables=6, values=3, arity=3, counts=2):
    boolean = rng.random() < 0.5
    unit, bans = rng.choice([1, 1, 1, 2**55 + 1]), rng.choice([0, 0.2, 0.6])
    sizes = [2 if boolean else rng.randint(1, values) for _ in range(rng.randint(1, variables + 2 * boolean))]
    model = with_unary_costs(rng, sizes, 0.03, unit) if rng.random() < 0.7 else Model(sizes)
    for _ in range(rng.randint(0, 4 * len(sizes))):
        scope = rng.sample(range(len(sizes)), min(len(sizes), rng.choice([2, 2, rng.randint(1, arity)])))
        model.terms.append(({v: rng.randrange(sizes[v]) for v in scope}, random_cost(rng, bans, unit)))
    for _ in range(rng.randint(0, counts)):
        members = rng.sample(model.points(), rng.randint(1, min(5, sum(sizes))))
        model.counts.append((members, random_table(rng, len(members), convex=rng.random() < 0.7)))
    if rng.random() < 0.15:
        model.bound = rng.randint(1, 15) * unit
    return model


def disguise(rng, variables, clauses):
    """Renames variables, flips signs, shuffles, and repeats some hard clauses."""
    names = [0] + [v * rng.choice((1, -1)) for v in rng.sample(range(1, variables + 1), variables)]
    clauses = clauses + [clause for clause in clauses if clause[0] == inf and rng.random() < 0.2]
    renamed = [(w, [names[x] if x > 0 else -names[-x] for x in rng.sample(lits, len(lits))]) for w, lits in clauses]
    return rng.sample(renamed, len(renamed))


def random_flow(rng, variables=9):
    """Clauses on the edges of a bipartite multigraph: cliques and long clauses at its vertices, some nested."""
    count, width = rng.randint(2, variables), rng.randint(2, max(3, variables // 3))
    clauses = [(rng.randint(0, 6), [v * rng.choice((1, 1, -1))]) for v in range(1, count + 1)]
    for _side in range(2):
        ends = [rng.randrange(width) for _ in range(count)]
        for vertex in range(width):
            edges = [v + 1 for v in range(count) if ends[v] == vertex]
            while len(edges) > 1:
                if rng.random() < 0.7:
                    weight = rng.choice([inf, inf, 1, 2, 5])
                    clauses += [(weight, [-x, -y]) for x, y in itertools.combinations(edges, 2)]
                if rng.random() < 0.5:
                    clauses.append((rng.choice([inf, 3, 7]), edges))
                edges = rng.sample(edges, rng.randrange(len(edges)))
    return count, disguise(rng, count, clauses)


def damage(rng, variables, clauses):
    """One clause less, one more, or one weight changed."""
    clauses, kind = list(clauses), rng.randrange(len(clauses) == 1, 3)
    weight, place = rng.choice([inf, 1, 4, 9]), rng.randrange(len(clauses))
    if kind == 0:
        del clauses[place]
    elif kind == 1:
        scope = rng.sample(range(1, variables + 1), rng.randint(1, min(3, variables)))
        clauses.append((weight, [v * rng.choice((1, -1)) for v in scope]))
    else:
        clauses[place] = (weight, clauses[place][1])
    return clauses


def rc2_optimum(clauses):
    from pysat.examples.rc2 import RC2Stratified
    from pysat.formula import WCNF

    formula = WCNF()
    for weight, literals in clauses:
        if weight:
            formula.append(list(literals), weight=None if weight == inf else weight)
    formula.append([formula.nv + 1], weight=1)  # it cannot do without a soft clause
    with RC2Stratified(formula, adapt=True, exhaust=True, minz=True) as solver:
        return inf if solver.compute() is None else solver.cost


def one_hot_clauses(model):
    number = {point: i + 1 for i, point in enumerate(model.points())}
    clauses = [(inf, [number[v, a] for a in range(size)]) for v, size in enumerate(model.sizes)]
    return clauses + [(cost, [-number[point] for point in scope.items()]) for scope, cost in model.terms]


def brute_points(instance):
    """The best points of one of the product's instances, and their cost, by trying all."""
    options = itertools.product(*(range(a, b) for a, b in itertools.pairwise(instance.first.tolist())))
    nogoods, weights = instance.all_nogoods()
    terms = [*zip(map(set, nogoods.tolist()), weights.tolist())]
    counts, unary = [*zip(map(set, instance.sets.tolist()), instance.tables.tolist())], instance.unary.tolist()

    def cost(points):
        chosen = set(points)
        total = instance.constant + sum(unary[p] for p in points) + sum(w for term, w in terms if term <= chosen)
        return total + sum([*table, *[BAN] * len(members)][len(members & chosen)] for members, table in counts)

    best = min(options, key=cost)
    return np.array(best, np.int32), cost(best) if cost(best) < instance.bound else inf


def values_of(instance, chosen):
    return (chosen - instance.first[:-1]).tolist()
