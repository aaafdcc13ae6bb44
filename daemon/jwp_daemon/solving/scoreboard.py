"""What the racers have shown about each piece. Models are priced here; a bound stands until a model refutes it."""

from __future__ import annotations

import mmap
from collections import Counter
from typing import Any

import numpy as np

from jwp_core.model.components import Piece
from jwp_core.model.costs import BAN
from jwp_core.model.instance import Instance
from jwp_core.model.ragged import Array

from .backends import CLOSED, FEASIBLE, OPEN, Claim, Incumbents

_ROUTES: dict[str | None, str] = {"branch": "branch", "search": "branch", "elimination": "elimination"}


class Scoreboard:
    def __init__(self, rest: Instance, pieces: list[Piece], floor: int = 0) -> None:
        """`floor` is a bound on the whole that was proved before the race."""
        self.rest, self.pieces, self.floor = rest, pieces, floor
        self.earlier = 0  # a bound from an earlier race. It may be any racer's, so it falls with any
        self.states = mmap.mmap(-1, len(pieces))  # shared, so that racers skip what is settled
        values = np.frombuffer(mmap.mmap(-1, 4 * rest.variable_count), np.int32)
        self.incumbents = Incumbents(
            np.frombuffer(mmap.mmap(-1, 8 * len(pieces)), np.uint64),
            np.split(values, np.cumsum([len(piece.variables) for piece in pieces])[:-1]),
        )
        self.incumbents.costs[:] = BAN
        self.values = np.zeros(rest.variable_count, np.int32)
        self.costs = [BAN] * len(pieces)
        self.bounds: list[dict[str, int]] = [{} for _ in pieces]  # per racer
        self._summed, self._upper, self._without_model = rest.constant, rest.constant, len(pieces)
        self.discredited: dict[str, str] = {}  # with the warning, if one is still due

    @property
    def lower(self) -> int:
        return max(self.floor, self.earlier, self._summed)

    @property
    def upper(self) -> int | None:
        return None if self._without_model or self._upper >= self.rest.bound else self._upper

    @property
    def settled(self) -> bool:
        return self.lower >= (self.rest.bound if self.upper is None else self.upper)

    def chosen(self) -> Array:
        return self.rest.first[:-1] + self.values

    def record(self, racer: str, claim: Claim) -> None:
        index, piece = claim.piece, self.pieces[claim.piece]
        if claim.chosen is not None and not _is_one_point_each(claim.chosen, piece.instance):
            self.discredit(racer)
            self.discredited[racer] = f"{racer} gave a model that does not fit the variables, so it is not believed"
            return
        if claim.chosen is not None and (cost := piece.instance.price(claim.chosen)) < self.costs[index]:
            known = self.costs[index] < BAN
            self._upper += cost - known * self.costs[index]
            self._without_model -= not known
            self.costs[index] = cost
            self.values[piece.variables] = self.incumbents.values[index][:] = claim.chosen - piece.instance.first[:-1]
            self.incumbents.costs[index] = cost
        if claim.lower > self.bounds[index].get(racer, -1) and racer not in self.discredited:
            self._summed += max(0, claim.lower - self._lower(index))
            self.bounds[index][racer] = claim.lower
        for name, bound in list(self.bounds[index].items()):
            if bound > self.costs[index] and self.costs[index] < BAN:
                self.discredit(name, "unsatisfiability" if bound >= BAN else "a lower bound")
        self._mark(index)

    def discredit(self, racer: str, claimed: str = "") -> None:
        warning = claimed and f"{racer} claimed {claimed} that a checked model contradicts, so it is not believed"
        self.discredited[racer], self.earlier = warning, 0
        for index, bounds in enumerate(self.bounds):
            bounds.pop(racer, None)
            self._mark(index)
        self._summed = self.rest.constant + sum(map(self._lower, range(len(self.pieces))))

    def parts(self, backends: list[str]) -> list[dict[str, Any]]:
        """A piece goes to whoever proved it, and to the back ends while nobody has."""
        components, variables, provers = Counter[str](), Counter[str](), set()
        for index, (piece, bounds) in enumerate(zip(self.pieces, self.bounds)):
            decisive = bounds and (self.states[index] == CLOSED or self.settled)
            prover = max(bounds, key=bounds.__getitem__) if decisive else None
            route = _ROUTES.get(prover, "backend")
            components[route] += piece.components
            variables[route] += len(piece.variables)
            provers |= {prover} - {*_ROUTES, None}
        names = {"backend": ",".join(sorted(map(str, provers)) or backends or ["none"])}
        return [
            {
                "route": route,
                "components": count,
                "variables": variables[route],
                **(names if route == "backend" else {}),
            }
            for route, count in sorted(components.items(), reverse=True)
        ]

    def _lower(self, index: int) -> int:
        return max(self.bounds[index].values(), default=0)

    def _mark(self, index: int) -> None:
        cost = self.costs[index]
        self.states[index] = CLOSED if self._lower(index) >= cost else FEASIBLE if cost < BAN else OPEN


def _is_one_point_each(chosen: Array, instance: Instance) -> bool:
    first = instance.first
    return len(chosen) == instance.variable_count and bool(((first[:-1] <= chosen) & (chosen < first[1:])).all())
