"""Clauses of known width."""

import itertools


def band(rng, length, width, start=0, per_variable=4):
    """Soft clauses on variables start + 1 to start + length, each within a window of width + 1."""
    return [
        (rng.randint(1, 9), [x * rng.choice((1, -1)) for x in (v, *rng.sample(range(v - width, v), min(2, width)))])
        for v in range(start + width + 1, start + length + 1)
        for _ in range(per_variable)
    ]


def clique(rng, members):
    return [(rng.randint(1, 9), [x * rng.choice((1, -1)) for x in pair]) for pair in itertools.combinations(members, 2)]


def core_with_a_fringe(rng):
    """A band that hangs on 50 variables of MAX-3SAT, which are too wide to eliminate and easy for RC2."""
    scopes = [rng.sample(range(1, 51), 3) for _ in range(240)]
    core = [(rng.randint(1, 9), [x * rng.choice((1, -1)) for x in scope]) for scope in scopes]
    return [*core, *band(rng, 20, 3, 50, 6), (5, [1, 51]), (5, [-2, 52]), (4, [1, 2, -53])]
