"""toulbar2's .wcsp format."""

from __future__ import annotations

import numpy as np

from jwp_core.model.costs import BAN
from jwp_core.model.ragged import Indexes

from . import _wcsp
from .builder import Builder, Call, Definition
from .errors import InputError, TruncatedError, quoted
from .limits import DEFAULT_LIMITS, Limits
from .network import Network, expanded
from .tokens import UNUSUAL, Tokens


def read_wcsp(data: bytes, limits: Limits = DEFAULT_LIMITS, *, lenient: bool = False) -> Network:
    """`data` must have passed `plain_text`."""
    tokens = Tokens(data, limits)
    count = tokens.natural("the number of variables")
    if count > limits.max_variables:
        raise limits.exceeded("max_variables", f"the header promises {count} variables", 1)
    tokens.integer("the largest domain size")
    promised, bound = tokens.natural("the number of functions"), tokens.natural("the upper bound")
    tokens.saturated = False
    sizes = _read_sizes(tokens, count)
    if not sizes.all():
        empty = int(sizes.argmin())
        tokens.warn_once(f"variable {empty} has no values", tokens.position - count + empty)
    builder = Builder(sizes, bound, limits, len(tokens.values), lambda: tokens.line_of(tokens.position - 1))
    keywords: list[tuple[list[int], Definition]] = []

    def add_keyword(scope: list[int]) -> None:
        keywords.append((scope, _read_keyword(scope, tokens, builder)))

    functions = _wcsp.Functions(tokens, sizes)
    functions.read(promised, add_keyword)
    if tokens.left:
        if not lenient:
            cause = f"the header promises {promised} functions, but more text follows; --lenient reads it as functions"
            raise InputError(cause, tokens.line_of(tokens.position))
        functions.read(BAN, add_keyword)
    warnings = list(tokens.warnings.values())
    if functions.count != promised:
        warnings.append(f"the header promises {promised} functions, but the file has {functions.count}")
        if not lenient:
            raise TruncatedError(warnings[-1], tokens.line_of(tokens.position - 1), lenient_helps=True)
    instance = expanded(builder, functions, tokens.line_of, saturated=tokens.saturated)
    network = Network("wcsp", sizes, functions, keywords, instance, bound)
    network.warnings = warnings
    return network


def _read_keyword(scope: list[int], tokens: Tokens, builder: Builder) -> Definition:
    from .keywords import READERS

    name = tokens.word("a keyword")
    if name not in READERS:
        if name[0].isdigit():
            raise tokens.error("the cost -1 is negative; add a constant to the whole table")
        known = " ".join(READERS)
        raise tokens.error(f"the keyword {quoted(name.encode('latin-1'))} is not supported; use a table or: {known}")
    call = Call(name, scope, tokens, builder)
    if not scope:
        call.deviate("has no variables; it is priced by its formula", "stops reading")
    definition = READERS[name](call)
    if name.startswith(("knapsack", "clique")) and not tokens.at_line_start():
        call.deviate("shares its line with what is read as the next function", "1.4 drops that")
    return definition


def _read_sizes(tokens: Tokens, count: int) -> Indexes:
    if count > tokens.left:
        cause = f"the header promises {count} variables, but only {tokens.left} tokens follow"
        raise TruncatedError(cause, tokens.line_of(len(tokens.values) - 1))
    start = tokens.position
    for index in np.flatnonzero(tokens.flags[start : start + count] & UNUSUAL).tolist():
        tokens.resolve(start + index, "a domain size")
    sizes = tokens.values[start : start + count]  # a negative size marks an interval; only its length matters here
    if count and sizes[largest := int(sizes.argmax())] > tokens.limits.max_domain:
        what = f"variable {largest} has {sizes[largest]} values"
        raise tokens.limits.exceeded("max_domain", what, tokens.line_of(start + largest))
    tokens.position += count
    return sizes.astype(np.int32)
