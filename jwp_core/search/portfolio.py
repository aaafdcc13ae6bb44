"""Several searches on one instance, with the work given to those that gain. It counts steps and never reads a clock."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from ..model.costs import BAN
from ..model.instance import Instance
from ..model.ragged import Indexes

MEMORY = 0.7  # of a search's merit, when another gains
LEAST_SHARE = 0.08


class Searcher(Protocol):
    def adopt(self, chosen: Indexes) -> None:
        """Goes on from somebody else's solution."""

    def improve(self, work: int) -> Indexes | None:
        """The best solution that it has found, if about `work` steps have changed that."""


@dataclass(eq=False)
class Member:
    make: Callable[[], Searcher | None]  # called at its first turn; None if it does not suit the instance
    promise: float = 1.0  # scales its share of the work
    due: float = 0.0  # the member with the least runs next
    searcher: Searcher | None = None
    cost: int = BAN  # of the best solution that it knows
    merit: float = 0.0
    spent: int = 0
    gained_at: int = 0  # what it had spent when `cost` last fell


class Portfolio:
    def __init__(self, instance: Instance, members: list[Member]) -> None:
        self.instance, self.members, self.cost = instance, members, BAN
        self._best: Indexes | None = None
        self._spent = self._gained_at = 0

    def offer(self, cost: int, chosen: Indexes) -> None:
        if cost < self.cost:
            self.cost, self._best = cost, chosen

    def improve(self, work: int) -> Indexes | None:
        """One turn of one member. Returns a solution only if it beats all that were found or offered."""
        member = min(self.members, key=lambda member: member.due)
        member.searcher = member.searcher or member.make()
        if member.searcher is None:
            self.members.remove(member)
            return None
        # One that is behind keeps to its own way for as long as that leads on.
        if self._best is not None and self.cost < member.cost and member.spent >= 1.5 * member.gained_at:
            member.searcher.adopt(self._best)
            member.cost, member.gained_at = self.cost, member.spent
        chosen = member.searcher.improve(work)
        member.spent += work
        self._spent += work
        cost = BAN if chosen is None else self.instance.price(chosen)
        if cost < member.cost:
            member.cost, member.gained_at = cost, member.spent
        if gained := cost < self.cost:
            self.cost, self._best, self._gained_at = cost, chosen, self._spent
            for other in self.members:
                other.merit *= MEMORY
            member.merit += 1 - MEMORY
        # Merit fades once the last gain is long past.
        share = LEAST_SHARE + member.merit * min(1, 3 * self._gained_at / self._spent)
        member.due += work / (member.promise * share)
        return chosen if gained else None
