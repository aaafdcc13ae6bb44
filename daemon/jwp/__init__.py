"""Solves MaxSAT and WCSP instances: a path, a PySAT WCNF or WCNFPlus, or a `jwp_core.Instance`.

>>> answer = jwp.solve(formula, time_limit=10)
>>> answer.status, answer.cost, answer.model

The work is that of the `jwp` command, and is done in another process, which is kept for the next call.
"""

from jwp_daemon import __version__ as __version__

from ._calls import Rest, detect, preprocess, solve
from ._results import Answer, InputError, SolverError

__all__ = ["Answer", "InputError", "Rest", "SolverError", "detect", "preprocess", "solve"]
