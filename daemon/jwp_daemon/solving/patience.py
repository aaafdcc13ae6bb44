"""How much CPU time techniques may spend in vain while a solver waits. Time that shrinks the rest is free."""

from __future__ import annotations

import math

from jwp_core.model.instance import Instance

SMALL_VOLUME = 50_000  # up to here the budgets keep every failure short, and a report never depends on timing
LOAD_SECONDS_PER_VOLUME = 3e-7  # about what PySAT needs to load clauses
SHORT_WAIT = 0.35  # seconds


def before_the_race(rest: Instance) -> float:
    """Leaves room for the last technique, which runs to its end and may take a quarter of the load."""
    if not rest.is_boolean:  # tables take every solver long to load, and a restart would waste that
        return before_rc2(rest)
    load = _load_seconds(rest)
    return math.inf if rest.volume <= SMALL_VOLUME else max(SHORT_WAIT - load / 4, load / 10)


def before_back_ends(rest: Instance) -> float:
    """Ours are slower to start than a native solver, and would compete with the techniques for the cores."""
    return max(before_the_race(rest), _load_seconds(rest) / 3)


def before_rc2(rest: Instance) -> float:
    """It needs several times the load to get going, and the other racers do not wait for this."""
    return math.inf if rest.volume <= SMALL_VOLUME else max(2 * SHORT_WAIT, _load_seconds(rest))


def _load_seconds(rest: Instance) -> float:
    return LOAD_SECONDS_PER_VOLUME * rest.volume
