"""What a depth-first search tells and asks while it works."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

from ..flow.laminar import InternalError
from ..model.costs import BAN
from ..model.instance import Instance
from ..model.ragged import Array, Indexes

MOST_POINTS = 4000
HARD = 1 << 61  # a ban, for the kernels. Two of them add up without overflow


class Watcher(Protocol):
    def offer(self, chosen: Indexes) -> None:
        """A better solution."""

    def upper(self, done: float) -> int:
        """Some solution costs this, or BAN. It is told the share of the tree that is done, and may raise to give up."""


class Referee(NamedTuple):
    """Stands between a watcher and a kernel, which has its own values and counts costs from `offset`."""

    instance: Instance
    watcher: Watcher
    offset: int
    points_of: Callable[[Array], Indexes]

    def offer(self, values: Array, cost: int) -> None:
        if (price := self.instance.price(chosen := self.points_of(values))) != self.offset + cost:
            raise InternalError(f"a solution of the search costs {price}, not {self.offset + cost}")
        self.watcher.offer(chosen)

    def upper(self, done: float) -> int:
        return min(min(self.watcher.upper(done), self.instance.bound) - self.offset, HARD)

    def optimum(self, upper: int) -> int:
        """Given the kernel's last word."""
        return BAN if upper >= HARD or self.offset + upper >= self.instance.bound else self.offset + upper


def has_small_costs(instance: Instance) -> bool:
    return instance.ceiling() < HARD // 2
