"""Every option, declared once for the command line and the configuration file."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from jwp_core.techniques import DEFAULT_MEMORY, SWITCHES
from jwp_formats.limits import DEFAULT_LIMITS, FORMATS, LARGEST_INDEX, Limits

BACKEND_MODULES = {"rc2": "pysat", "toulbar2": "pytoulbar2", "cpsat": "ortools"}
WATCH_TIME_LIMIT = 300.0
_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}
_BYTES = {unit + tail: 1024**power for power, unit in enumerate("KMG", 1) for tail in ("", "B", "IB")}


class Failure(Exception):
    """Told to the user in one line, with exit code 1."""


class Settings(NamedTuple):
    """How one instance is read and solved."""

    format: str | None = None
    lenient: bool = False
    limits: Limits = DEFAULT_LIMITS
    time_limit: float | None = None
    memory_limit: float | None = None
    backend: tuple[str, ...] = ("auto",)
    solver_cmd: tuple[str, ...] | None = None
    solver_format: str = "new"
    engine: str = "flow"
    without: tuple[str, ...] = ()
    cores: int | None = None
    seed: int = 1

    @property
    def spare_bytes(self) -> int:
        """What one technique may take for its tables."""
        return int(self.memory_limit * 2**20) // 4 if self.memory_limit else DEFAULT_MEMORY


class WatchSettings(NamedTuple):
    once: bool = False
    workers: int | None = None
    poll: float | None = None
    quiet_period: float = 5.0
    forward: bool = False
    scheduler: str | None = None
    recursive: bool = False
    keep: float | None = None


class Option(NamedTuple):
    name: str
    parse: Callable[[str], object] | None  # None for a switch; raises ValueError with the cause
    metavar: str
    help: str


def _amount(text: str, units: Mapping[str, float]) -> float | None:
    digits = text.strip().rstrip("".join(units))
    try:
        number = float(digits) * units[text.strip()[len(digits) :]]
    except (ValueError, KeyError):
        return None
    return number if number > 0 else None


def _seconds(text: str) -> float:
    if (number := _amount(text, _SECONDS)) and number < 1e12:
        return number
    raise ValueError(f"{text!r} is not a positive number of seconds, or a time like 90s, 5m, 2h or 7d")


def _megabytes(text: str) -> float:
    if (number := _amount(text.upper(), _BYTES | {"": 2**20})) and number < 1e18:
        return number / 2**20
    raise ValueError(f"{text!r} is not a positive number of MB, or a size like 500M or 4G")


def _bytes(most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text[-1:].isalpha():
            return _whole(most)(text)
        if (number := _amount(text.upper(), _BYTES)) and 1 <= number <= most:
            return int(number)
        raise ValueError(f"{text!r} is not a size like 64K, 500M or 4G, of at most {most} bytes")

    return parse


def _whole(most: int, least: int = 1) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isascii() and text.isdigit() and least <= int(text) <= most):
            raise ValueError(f"{text!r} is not a whole number from {least} to {most}")
        return int(text)

    return parse


def _one_of(*choices: str) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text.lower() not in choices:
            raise ValueError(f"{text!r} is not {' or '.join(choices)}")
        return text.lower()

    return parse


def _backends(text: str) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(name.strip() for name in text.lower().split(",")))
    if names not in (("auto",), ("none",)) and not set(names) <= set(BACKEND_MODULES):
        raise ValueError(f"{text!r} is not auto, none, or a list of {', '.join(BACKEND_MODULES)}")
    return names


def _techniques(text: str) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(filter(None, map(str.strip, text.lower().split(",")))))
    if unknown := [name for name in names if name not in SWITCHES]:
        raise ValueError(f"{unknown[0]!r} is no technique; there are {', '.join(SWITCHES)}")
    return names


def _command(text: str) -> tuple[str, ...]:
    import shlex

    if not (words := shlex.split(text)):
        raise ValueError("the command is empty")
    return tuple(words if any("{}" in word for word in words) else [*words, "{}"])


def _address(text: str) -> str:
    if not text.strip():
        raise ValueError("the address is empty")
    return text.strip()


def _limit(name: str, most: int, what: str, kind: Callable[[int], Callable[[str], int]] = _whole) -> Option:
    return Option(name, kind(most), "N", f"{what} (default {getattr(DEFAULT_LIMITS, name)})")


READING = (
    Option("format", _one_of(*FORMATS), "|".join(FORMATS), "the format, instead of detecting it"),
    Option("lenient", None, "", "accept fewer clauses than the header promises, or a missing last 0, with a warning"),
    _limit("max_bytes", 2**62, "largest file, unpacked", _bytes),
    _limit("max_ratio", 2**62, "largest compression ratio past 64 MiB"),
    _limit("max_variables", LARGEST_INDEX, "most variables"),
    _limit("max_domain", LARGEST_INDEX, "most values of one variable"),
    _limit("max_expansion", LARGEST_INDEX, "most entries that domains, default costs and keywords may add"),
    _limit("max_token", 2**20, "longest number or word", _bytes),
    _limit("max_nesting", 2**20, "deepest nesting of brackets"),
)
SWITCHING = (Option("without", _techniques, "LIST", f"switch techniques off, of {', '.join(SWITCHES)}"),)
REDUCING = (
    *SWITCHING,
    Option("engine", _one_of("flow", "exchange"), "flow|exchange", "the tuned intersection (default), or the paper's"),
    Option("solver_format", _one_of("new", "old"), "new|old", "WCNF dialect for other solvers (default new)"),
)
PREPROCESSING = (Option("time_limit", _seconds, "SECONDS", "write the rest as it is after this wall time"), *REDUCING)
SOLVING = (
    Option("time_limit", _seconds, "SECONDS", "wall time per instance, like 90 or 5m (default: none; 300 for watch)"),
    Option("memory_limit", _megabytes, "MB", "memory per instance, like 500 or 4G, all its processes together"),
    Option("backend", _backends, "LIST", "rc2, toulbar2, cpsat, several with commas, none, or auto (default)"),
    Option("solver_cmd", _command, "'PROG ARGS {}'", "an external MaxSAT solver instead; {} is its input file"),
    Option("cores", _whole(4096), "N", "cores per instance (default: all that this process may use)"),
    Option(
        "seed",
        _whole(2**31 - 1, least=0),
        "N",
        "of the searches, which then repeat as far as timing allows (default 1)",
    ),
)
WATCHING = (
    Option("once", None, "", "work off what is there, then exit"),
    Option("workers", _whole(4096), "N", "jobs at a time (default: one per core, at least 2)"),
    Option("poll", _seconds, "SECONDS", "scan this often and use no events, for network shares"),
    Option("quiet_period", _seconds, "SECONDS", "how long a file must rest when writers cannot be seen (default 5)"),
    Option("forward", None, "", "put the hard rest in forward/ and wait for a solver's output there"),
    Option("scheduler", _address, "ADDRESS", "run jobs on this Dask cluster"),
    Option("recursive", None, "", "also take the files in folders of the inbox"),
    Option("keep", _seconds, "DURATION", "delete finished inputs and their results after this long, like 12h or 30d"),
)
SPREADING = tuple(option for option in WATCHING if option.name in ("workers", "scheduler"))


def settings_from(values: Mapping[str, Any]) -> Settings:
    limits = Limits(**{name: values[name] for name in Limits._fields if name in values})
    return Settings(limits=limits, **{name: values[name] for name in Settings._fields if name in values})


def watch_settings_from(values: Mapping[str, Any]) -> WatchSettings:
    return WatchSettings(**{name: values[name] for name in WatchSettings._fields if name in values})


def installed_backends(settings: Settings) -> list[str]:
    """The names that the settings ask for. Raises Failure if one of them, or the external solver, is missing."""
    from importlib.util import find_spec

    if settings.solver_cmd:
        import shutil

        if not shutil.which(settings.solver_cmd[0]):
            raise Failure(f"the solver {settings.solver_cmd[0]!r} of --solver-cmd is not an executable program")
        return ["external"]
    wanted = list(BACKEND_MODULES) if "auto" in settings.backend else [n for n in settings.backend if n != "none"]
    missing = [name for name in wanted if not find_spec(BACKEND_MODULES[name])]
    if missing and "auto" not in settings.backend:
        raise Failure(f"the back end {missing[0]} is not installed; install jwp with the extra '{missing[0]}'")
    return [name for name in wanted if name not in missing]
