"""toulbar2's .wcsp format."""

from __future__ import annotations

from bisect import bisect_right

import numpy as np

from jwp_core.model.costs import BAN
from jwp_core.model.instance import Instance
from jwp_core.model.ragged import Array, Indexes, Ragged

from . import _wcsp
from .builder import Builder, Call, Definition
from .errors import InputError, TruncatedError, quoted
from .legend import PLAIN
from .limits import DEFAULT_LIMITS, Limits
from .problem import InfeasibleError
from .tokens import UNUSUAL, Tokens


class Network:
    """A weighted constraint network, read from text that has passed `plain_text`."""

    format, legend = "wcsp", PLAIN

    def __init__(self, data: bytes, limits: Limits = DEFAULT_LIMITS, *, lenient: bool = False) -> None:
        tokens = Tokens(data, limits)
        self.variable_count = tokens.natural("the number of variables")
        if self.variable_count > limits.max_variables:
            raise limits.exceeded("max_variables", f"the header promises {self.variable_count} variables", 1)
        tokens.integer("the largest domain size")
        promised, self.bound = tokens.natural("the number of functions"), tokens.natural("the upper bound")
        tokens.saturated = False
        self.sizes = _read_sizes(tokens, self.variable_count)
        if not self.sizes.all():
            empty = int(self.sizes.argmin())
            tokens.warn_once(f"variable {empty} has no values", tokens.position - self.variable_count + empty)
        self._builder = Builder(tokens, self.sizes, self.bound)
        self._keywords: list[tuple[list[int], Definition]] = []
        self._functions = _wcsp.Functions(tokens, self.sizes)
        self._functions.read(promised, self._read_keyword)
        if tokens.left:
            if not lenient:
                cause = (
                    f"the header promises {promised} functions, but more text follows; --lenient reads it as functions"
                )
                raise InputError(cause, tokens.line_of(tokens.position))
            self._functions.read(BAN, self._read_keyword)
        self.term_count = self._functions.count
        self.warnings = list(tokens.warnings.values())
        if self.term_count != promised:
            self.warnings.append(f"the header promises {promised} functions, but the file has {self.term_count}")
            if not lenient:
                raise TruncatedError(self.warnings[-1], tokens.line_of(tokens.position - 1), lenient_helps=True)
        self._instance = self._expand(tokens)

    def _read_keyword(self, scope: list[int]) -> None:
        from .keywords import READERS

        tokens = self._builder.tokens
        name = tokens.word("a keyword")
        if name not in READERS:
            if name[0].isdigit():
                raise tokens.error("the cost -1 is negative; add a constant to the whole table")
            known = " ".join(READERS)
            raise tokens.error(
                f"the keyword {quoted(name.encode('latin-1'))} is not supported; use a table or: {known}"
            )
        call = Call(name, scope, tokens, self._builder)
        if not scope:
            call.deviate("has no variables; it is priced by its formula", "stops reading")
        self._keywords.append((scope, READERS[name](call)))
        if name.startswith(("knapsack", "clique")) and not tokens.at_line_start():
            call.deviate("shares its line with what is read as the next function", "1.4 drops that")

    def _expand(self, tokens: Tokens) -> Instance:
        builder = self._builder
        expanded = self._functions.expand(np.array(builder.first, np.int32), builder.room)
        if isinstance(expanded, int):
            what = "with this table written out there are too many entries"
            raise tokens.limits.exceeded("max_expansion", what, tokens.line_of(expanded))
        builder.add_nogoods(Ragged(*expanded[:2]), expanded[2])
        instance = builder.instance()
        if self.bound > BAN and (tokens.saturated or builder.saturated or instance.ceiling() >= BAN):
            cause = "both the upper bound and the sum of the costs are over the limit of 2^64 - 1; lower either"
            raise InputError(cause, 1)
        return instance

    def instance(self) -> Instance:
        return self._instance

    def values_of(self, chosen: Array) -> Array:
        values: Array = chosen[: self.variable_count] - self._instance.first[: self.variable_count]
        return values

    def cost(self, values: Array) -> int:
        if len(values) != self.variable_count:
            raise InfeasibleError(f"the model has {len(values)} values for {self.variable_count} variables")
        if len(outside := np.flatnonzero((values < 0) | (values >= self.sizes))):
            raise InfeasibleError(f"the model gives variable {outside[0]} the value {values[outside[0]]}, out of range")
        keywords = (min(definition(values[scope].tolist()), self.bound) for scope, definition in self._keywords)
        total = self._functions.total_cost(values.astype(np.int64)) + sum(keywords)
        if total >= self.bound:
            raise InfeasibleError(f"the model's cost reaches the upper bound {self.bound}")
        return int(total)

    def model_line(self, values: Array) -> str:
        return " ".join(map(str, values.tolist()))

    def assignment(self, point: int) -> tuple[int, int]:
        variable = bisect_right(self._builder.first, point) - 1
        return variable, point - self._builder.first[variable]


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
