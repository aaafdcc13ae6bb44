"""The joint winner property: recognition, the Z-free form, completion and M-convex intersection.

After Iwamasa, Murota and Živný, "Discrete Convexity in Joint Winner Property" (arXiv 1701.07645).
The names in `__all__` are the public API; the modules behind them are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .flow.laminar import LaminarProblem
    from .model.costs import INFINITY
    from .model.instance import Instance, Solution
    from .paper.applications import all_different, minimize, soft_all_different, unrelated_machines
    from .paper.completion import Completion, complete, complete_matrix, is_m_natural_convex
    from .paper.intersection import intersect
    from .paper.joint_winner import BrokenTriangle, HigherArity, Verdict, ZConfiguration, check_jwp
    from .paper.z_free import ZFreeForm, make_z_free

__all__ = [
    "INFINITY",
    "BrokenTriangle",
    "Completion",
    "HigherArity",
    "Instance",
    "LaminarProblem",
    "Solution",
    "Verdict",
    "ZConfiguration",
    "ZFreeForm",
    "all_different",
    "check_jwp",
    "complete",
    "complete_matrix",
    "intersect",
    "is_m_natural_convex",
    "make_z_free",
    "minimize",
    "soft_all_different",
    "unrelated_machines",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Loads the API on first use, so that the command imports only what a file needs."""
        if name in __all__:
            for module in ("applications", "completion", "joint_winner", "z_free"):
                if found := getattr(import_module(f"{__name__}.paper.{module}"), name, None):
                    return found
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
