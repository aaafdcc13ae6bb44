"""toulbar2's .cfn format: a relaxed JSON with names, and with costs that may be decimal, negative or maximised.

Costs become whole numbers in units of the bound's last digit, negated if the file maximises. Each function is then
raised until its least cost is at least 0, and the legend remembers all this.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ._cfn import Functions, Scanner
from .builder import Builder, Call, Definition
from .cfn_keywords import Keyword
from .cfn_variables import Variables
from .errors import InputError, TruncatedError, quoted
from .legend import Legend
from .limits import DEFAULT_LIMITS, Limits
from .network import Network, expanded
from .text import line_at

MOST_DIGITS = 18
_LEAST_SATURATED = 2**63 - 1
_BOUND = re.compile(rb"([<>])([-+]?)(?=\.?\d)(\d{0,300})(?:\.(\d*))?")

Warnings = dict[str, int]  # each with its place in the text


class _Header(NamedTuple):
    maximise: bool
    digits: int
    bound: int  # in units of the last digit, and negated if the file maximises


def read_cfn(data: bytes, limits: Limits = DEFAULT_LIMITS, *, lenient: bool = False) -> Network:
    """`data` must have passed `plain_text`."""
    try:
        return _read(Scanner(data, limits), lenient)
    except InputError as error:
        if (gap := data.find(b" Unknown constraint!")) >= 0:
            cause = "toulbar2 wrote 'Unknown constraint!' for a function that it cannot save; write that one yourself"
            raise InputError(cause, line_at(data, gap)) from None
        if "--max-" not in error.cause:
            Scanner(data, limits).skip_all()  # a limit that is passed says more than a misplaced bracket
        raise


def _read(scanner: Scanner, lenient: bool) -> Network:
    line_of = partial(line_at, scanner.data)
    warnings: Warnings = {}
    header = _read_header(scanner, warnings)
    position, variables = scanner.begin, Variables(scanner)
    sizes = np.array(variables.sizes, np.int32)
    if not sizes.all():
        warnings[f"the variable {variables.quoted(int(sizes.argmin()))} has no values"] = position

    keywords: list[Keyword] = []
    tables = Functions(scanner, variables, sizes, header.digits, header.maximise)
    scanner.skip_tag(b"functions")
    scanner.open("'functions' and their list")
    tables.read(lambda word, scope, at: keywords.append(Keyword(word, scope, at, scanner, variables, tables)))
    _read_ending(scanner, warnings, lenient)
    tables.share()

    offset = tables.offset + sum(keyword.offset for keyword in keywords)
    legend = Legend(header.digits, offset, header.maximise, variables.names, variables.value_names)
    bound = header.bound - offset
    if tables.saturated_at and bound > _LEAST_SATURATED:
        cause = "both this cost and 'mustbe' are over the limit of 2^63 - 2 in units of the last digit"
        raise scanner.error(f"{cause}; write 'inf', or use fewer digits", tables.saturated_at)
    builder = Builder(sizes, max(bound, 0), scanner.limits, tables.listed, lambda: line_of(position))
    definitions = list(_add_keywords(keywords, builder, legend, warnings))
    instance = expanded(builder, tables, line_of)
    if tables.redefined_at:
        raise scanner.error("this function lists one tuple twice, with different costs", tables.redefined_at)
    if tables.cut_at:
        text = f"costs are cut to the {header.digits} decimals of 'mustbe', as in toulbar2; give it more to keep theirs"
        warnings[text] = tables.cut_at
    if tables.backward_at:
        warnings["a table is shared from an earlier function, where toulbar2 drops the later one"] = tables.backward_at
    network = Network("cfn", sizes, tables, definitions, instance, bound, legend=legend, bias=tables.bias)
    network.warnings = [f"line {line_of(at)}: {text}" for text, at in sorted(warnings.items(), key=lambda w: w[1])]
    return network


def _read_header(scanner: Scanner, warnings: Warnings) -> _Header:
    scanner.open("the '{' that opens a .cfn file")
    scanner.skip_tag(b"problem")
    position = scanner.begin
    tree = scanner.tree("'problem' with its name and bound (the order is problem, variables, functions)")
    words = [word for word in tree if isinstance(word, bytes)]
    if b"mustbe" in words[:-1]:
        words = words[len(words) - 1 - words[-2::-1].index(b"mustbe") :]
    else:
        words = words[-2:] if words[-2:-1] in ([b"<"], [b">"]) else words[-1:]
    text = b"".join(words[: 1 + (words[:1] in ([b"<"], [b">"]))])
    is_split = len(words) > 1 and words[0] not in (b"<", b">") and words[1][:1].isdigit()
    if is_split or not (match := _BOUND.fullmatch(text)):
        found = quoted(b" ".join(words[:2]))
        cause = f"'mustbe' is '<' or '>' and a plain decimal number with as many decimals as the costs, not {found}"
        raise scanner.error(cause, position)
    relation, sign, whole, fraction = match.groups(b"")
    if len(fraction) > MOST_DIGITS:
        raise scanner.error(f"'mustbe' has {len(fraction)} decimals, over the limit of {MOST_DIGITS}", position)
    bound = int(sign + whole + fraction)
    if bound < 0 and not whole.strip(b"0"):
        warnings["the bound is negative as written, where toulbar2 1.4 drops its sign"] = position
    return _Header(relation == b">", len(fraction), -bound if relation == b">" else bound)


def _read_ending(scanner: Scanner, warnings: Warnings, lenient: bool) -> None:
    """toulbar2 stops at the bracket that closes the functions, and its own examples lack the one after it."""
    if scanner.ended:
        cause, position = "the file ends before the list of functions does", len(scanner.data.rstrip())
        if not lenient:
            raise TruncatedError(cause, line_at(scanner.data, position), lenient_helps=True)
        warnings[cause] = position
    while scanner.closes:
        scanner.close("")
    if not scanner.ended:
        cause = "text follows the bracket that closes the functions"
        if not lenient:
            raise scanner.error(f"{cause}; --lenient ignores it, as toulbar2 does")
        warnings[f"{cause}, and is ignored"] = scanner.begin


def _add_keywords(
    keywords: list[Keyword], builder: Builder, legend: Legend, warnings: Warnings
) -> Iterator[tuple[list[int], Definition]]:
    for keyword in keywords:
        from .keywords import READERS

        keyword.check_units(legend)
        keyword.forbidding, builder.line = max(builder.bound, 1), keyword.line
        yield keyword.scope, READERS[keyword.name](Call(keyword.name, keyword.scope, keyword, builder))
        for text in keyword.warnings:
            warnings.setdefault(text, keyword.position)
