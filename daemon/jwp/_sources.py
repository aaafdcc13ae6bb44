"""From a call's arguments to a job. Options pass the same checks as on the command line."""

from __future__ import annotations

import os
import shlex
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from jwp_daemon.settings import Failure, Option, Settings, installed_backends, settings_from
from jwp_daemon.solving.jobs import Job, fresh_scratch
from jwp_daemon.solving.worker import explain
from jwp_daemon.system.files import read_source
from jwp_formats import errors

from ._results import InputError

if TYPE_CHECKING:
    from jwp_core import Instance


class WeightedFormula(Protocol):
    """PySAT's WCNF and WCNFPlus, which have no annotations."""

    hard: Any
    soft: Any
    wght: Any
    nv: Any


Source: TypeAlias = "str | os.PathLike[str] | WeightedFormula | Instance"
_OUR_OWN_PATHS = ("/dev/stdin", "/dev/fd/", "/proc/self/")  # they mean something else in the worker


def settings_of(call: str, given: Mapping[str, Any], options: Sequence[Option]) -> Settings:
    known, values = {option.name: option for option in options}, {}
    for name, value in given.items():
        if name not in known:
            raise TypeError(f"{call}() has no option {name!r}; it has {', '.join(known)}")
        if value is not None:
            try:
                values[name] = _parsed(known[name], value)
            except ValueError as error:
                raise InputError(f"{name}: {errors.printable(str(error))}") from None
    settings = settings_from(values)
    if settings.solver_cmd or "auto" not in settings.backend:
        with blaming(""):
            installed_backends(settings)
    return settings


def _parsed(option: Option, value: Any) -> object:
    if option.parse is None:
        if value not in (True, False):
            raise ValueError(f"{value!r} is not True or False")
        return bool(value)
    if isinstance(value, list | tuple | set | frozenset):
        value = (shlex.join if option.name == "solver_cmd" else ",".join)(map(str, value))
    return option.parse(str(value))


def job_for(source: Source, settings: Settings, task: str) -> Job:
    job = Job("", b"", settings, task, scratch=fresh_scratch())
    if isinstance(source, str | os.PathLike):
        if "\0" in (path := os.fsdecode(source)):
            raise InputError(f"{errors.printable(path)}: a path cannot hold a NUL")
        with blaming(path):
            whole = path if os.path.isabs(path) else os.path.join(os.getcwd(), path)
            content = read_source(whole, settings) if whole.startswith(_OUR_OWN_PATHS) else whole
        return job._replace(name=path, source=content)
    from jwp_core import Instance
    from jwp_formats.objects import GivenInstance, from_pysat

    if isinstance(source, Instance):
        return job._replace(name="instance", problem=GivenInstance(source), with_digest=False)
    if not all(hasattr(source, field) for field in ("hard", "soft", "wght", "nv")):
        is_cnf = isinstance(source, getattr(sys.modules.get("pysat.formula"), "CNF", ()))
        raise TypeError(
            f"the source must be a path, a PySAT WCNF or WCNFPlus, or a jwp_core.Instance, not {type(source).__name__}"
            + "; its weighted() makes every clause soft" * is_cnf
        )
    with blaming("formula"):
        return job._replace(name="formula", problem=from_pysat(source, settings.limits), with_digest=False)


@contextmanager
def blaming(name: str) -> Iterator[None]:
    try:
        yield
    except (errors.InputError, Failure, OSError) as error:
        raise InputError(explain(error, name)) from None
