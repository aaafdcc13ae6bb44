"""The configuration file, version 1: the options of `jwp watch` as TOML keys."""

from __future__ import annotations

import difflib
import re
import shlex
import tomllib
from typing import Any

from jwp_formats.errors import InputError
from jwp_formats.text import line_at, plain_text, refuse_foreign

from ..settings import READING, REDUCING, SOLVING, WATCHING, Option

CONFIG_VERSION = 1
_OPTIONS = {option.name: option for option in WATCHING + SOLVING + REDUCING + READING}
_LISTS = ("backend", "solver_cmd", "without")


def read_config(data: bytes) -> dict[str, Any]:
    data = plain_text(data)
    # Bytes of a legacy code page may stand in comments; in a value they are refused below.
    text = re.sub(r"\r\n?", "\n", data.decode(errors="replace"))
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        refuse_foreign(data)
        raise InputError(f"this is not valid TOML: {error}") from None
    values: dict[str, Any] = {}
    for key, value in table.items():
        name = key.lower().replace("-", "_")
        try:
            if name in values:
                raise ValueError("it is given twice")
            values[name] = _checked(name, value)
        except ValueError as error:
            place = re.search(rb"(?m)(?:^|(?<=\r))[ \t\[\"']*" + re.escape(key.encode()) + rb"(?![\w-])", data)
            raise InputError(f"{key!r}: {error}", line_at(data, place.start()) if place else None) from None
    return values


def _checked(name: str, value: object) -> object:
    if name == "version":
        if str(value) != str(CONFIG_VERSION):
            raise ValueError(f"this jwp reads version {CONFIG_VERSION}, not {value!r}")
        return value
    if name not in _OPTIONS:
        close = difflib.get_close_matches(name, _OPTIONS, 1)
        raise ValueError("unknown key" + (f"; did you mean {close[0]!r}?" if close else ""))
    return _parsed(_OPTIONS[name], value)


def _parsed(option: Option, value: object) -> object:
    if option.parse is None:
        if not isinstance(value, bool):
            raise ValueError("the value must be true or false")
        return value
    if isinstance(value, list) and option.name in _LISTS and all(isinstance(v, str) for v in value):
        value = shlex.join(value) if option.name == "solver_cmd" else ",".join(value)
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"the value must be like {option.metavar}")
    if "\ufffd" in str(value):
        raise ValueError("the value is not UTF-8; save the file as UTF-8")
    return option.parse(str(int(value) if isinstance(value, float) and value.is_integer() else value))
