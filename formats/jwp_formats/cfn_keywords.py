"""The `params` of a .cfn function, laid out as the same keyword has them in a .wcsp file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from .cfn_variables import Variables
from .errors import InputError, quoted
from .legend import Legend
from .numbers import whole_number

if TYPE_CHECKING:
    from ._cfn import Functions, Scanner, Tree

# Each field is a tag and a shape. In a shape, K is a word, N a whole number, V a variable, v a value, c a penalty
# and C a cost of any sign. `*` makes a list of what follows, and `@` a list with one entry per variable of the scope.
_PRICED, _BOUNDS = "metric:K cost:c", "bounds:*vNN"
_FIELDS = {
    **dict.fromkeys((">=", ">", "<=", "<", "="), "cst:N delta:N"),
    "disj": "cstx:N csty:N w:c",
    "sdisj": "cstx:N csty:N xmax:N ymax:N wx:c wy:c",
    **dict.fromkeys(("salldiff", "salldiffdp", "salldiffkp", "walldiff", "walldifferent"), _PRICED),
    "alldiff": "exceptedvalues:*v deltacosts:*vc",
    **dict.fromkeys(("sgcc", "sgccdp", "sgcckp", "wgcc"), f"{_PRICED} {_BOUNDS}"),
    "gcc": f"{_BOUNDS} deltacosts:*vc",
    **dict.fromkeys(("samong", "samongdp"), f"{_PRICED} min:N max:N values:*v"),
    "wamong": f"{_PRICED} values:*v min:N max:N",
    "clique": "rhs:N values:@*v",
    "knapsack": "capacity:N weights:@N",
    "knapsackp": "capacity:N weightedvalues:@*vN",
    "knapsackv": "capacity:N weightedvalues:*VvN",
    "wsum": f"{_PRICED} comparator:K to:N",
    "wregular": "nb_states:N starts:*NC ends:*NC transitions:*NvNC",
}
_OPTIONAL = ("exceptedvalues", "deltacosts")


class Keyword:
    """One function with a `type`. Its parameters are read at once, and taken when the bound is known."""

    def __init__(
        self, word: bytes, scope: list[int], position: int, scanner: Scanner, variables: Variables, tables: Functions
    ) -> None:
        self.name, self.scope, self.position = word.decode("latin-1").lower(), scope, position
        self._scanner, self._variables, self._tables, self._context = scanner, variables, tables, scanner.context
        self.offset = 0  # what was taken off its costs to make them at least 0
        self.forbidding = 1  # what `inf` stands for
        self.warnings: list[str] = []
        if self.name not in _FIELDS:
            raise self.error(f"the keyword {quoted(word)} is not supported; use a table or: {' '.join(_FIELDS)}")
        if len(set(scope)) < len(scope):
            twice = next(v for v, following in zip(sorted(scope), sorted(scope)[1:]) if v == following)
            raise self.error(f"the variable {variables.quoted(twice)} occurs twice in the scope; list it once")
        self._items: list[int | str | None] = []
        self._signed: list[int] = []  # the places of one field's costs of any sign
        self._members, self._owners = set(scope), scope  # the owners are those whose names a value may have
        self._read_fields([] if scanner.closes else scanner.tree("'params' and their list"))
        self._items.reverse()
        if self.name in ("<", "<="):
            self.warn(f"'{self.name}' holds as defined, where toulbar2 1.4 swaps its two variables in a .cfn file")

    def check_units(self, legend: Legend) -> None:
        if _FIELDS[self.name].endswith("delta:N") and self._items[0] and (legend.digits or legend.maximise):
            cause = f"'{self.name}' with a tolerance needs a file that minimises whole costs, as in toulbar2"
            raise self.error(f"{cause}; use a table")

    def error(self, cause: str) -> InputError:
        self._scanner.context = self._context
        return self._scanner.error(cause, self.position)

    def line(self) -> int | None:
        return self.error("").line

    def warn(self, text: str) -> None:
        self.warnings.append(text)

    def integer(self, what: str) -> int:
        item = self._items.pop()
        return self.forbidding if item is None else int(item)

    def natural(self, what: str) -> int:
        if (number := self.integer(what)) < 0:
            raise self.error(f"{what} is negative: {number}")
        return number

    def length(self, what: str) -> int:
        return self.integer(what)

    def word(self, what: str, *choices: str) -> str:
        if (word := str(self._items.pop())) not in choices:
            raise self.error(f"{what} must be {' or '.join(choices)}, not {quoted(word.encode('latin-1'))}")
        return word

    def at_line_start(self) -> bool:
        return not self._items

    def _read_fields(self, tree: Tree) -> None:
        shapes = dict(field.split(":") for field in _FIELDS[self.name].split())
        given = self._by_tag(iter(tree), list(shapes))
        for tag, shape in shapes.items():
            if tag not in given and tag not in _OPTIONAL:
                raise self.error(f"'{self.name}' lacks its '{tag}'; its parameters are {', '.join(shapes)}")
            weighted = tag == "bounds" and self._items[:1] == ["wdec"]
            self._add(given.get(tag, []), shape + "cc" * weighted, tag)
            self._shift(len(self.scope) if tag == "transitions" else 1)

    def _by_tag(self, items: Iterator[bytes | Tree], tags: list[str]) -> dict[str, bytes | Tree]:
        """An item without a tag is the first field that is still missing."""
        given: dict[str, bytes | Tree] = {}
        for item in items:
            word = item.decode("latin-1").lower() if isinstance(item, bytes) else ""
            missing = [tag for tag in tags if tag not in given]
            if word in missing and (content := next(items, None)) is not None:
                given[word] = content
            elif missing and word not in tags:
                given[missing[0]] = item
            else:
                raise self.error(f"the parameters of '{self.name}' are {', '.join(tags)}, each once and with a value")
        return given

    def _add(self, item: bytes | Tree, shape: str, tag: str) -> None:
        if len(shape) == 1:
            if not isinstance(item, bytes):
                raise self.error(f"'{tag}' has a list where one word or number belongs")
            self._items.append(self._read(item, shape, tag))
        elif isinstance(item, bytes):
            raise self.error(f"'{tag}' has {quoted(item)} where a list belongs")
        elif shape[0] == "*":
            self._items.append(len(item))
            for entry in item:
                self._add(entry, shape[1:], tag)
        elif shape[0] == "@":
            self._require_length(item, self.scope, f"'{tag}' needs one entry per variable")
            for variable, entry in zip(self.scope, item):
                self._owners = [variable]
                self._add(entry, shape[1:], tag)
        else:
            self._require_length(item, shape, f"an entry of '{tag}' has the wrong length")
            for entry, letter in zip(item, shape):
                self._add(entry, letter, tag)

    def _require_length(self, items: Tree, model: Sequence[object], cause: str) -> None:
        if len(items) != len(model):
            raise self.error(f"{cause}: {len(model)}, not {len(items)}")

    def _read(self, word: bytes, letter: str, tag: str) -> int | str | None:
        if letter == "K":
            return word.decode("latin-1").lower()
        if letter == "V":
            if (variable := self._variables.variable(word, self.position)) not in self._members:
                raise self.error(f"the variable {self._variables.quoted(variable)} is not in the scope")
            self._owners = [variable]
            return variable
        if letter in "cC":
            cost = self._tables.cost_of(word, self.position)
            if letter == "C" and cost is not None:
                self._signed.append(len(self._items))
            elif cost is not None and cost < 0:
                rule = "at least 0 in a file that minimises, and at most 0 in one that maximises"
                raise self.error(f"the cost {quoted(word)} of '{self.name}' rewards a violation; it must be {rule}")
            return cost
        if letter == "v" and not word[:1].isdigit():
            numbers = {self._variables.named_value(variable, word) for variable in self._owners}
            if len(numbers) == 1 and None not in numbers:
                return numbers.pop()
            if numbers - {None}:
                raise self.error(f"the value {quoted(word)} has no one index in all of the scope; give its index")
        what = f"{'a value' if letter == 'v' else 'a number'} in '{tag}'"
        try:
            number = whole_number(word, what, None, self._scanner.limits)
        except InputError as error:
            raise self.error(error.cause) from None
        if letter == "v" and self.name in ("gcc", "alldiff") and self.scope:
            self._note_numbered_name(number)
        return number

    def _note_numbered_name(self, number: int) -> None:
        """pytoulbar2 names the values of range(1, 4) v1, v2 and v3, and saves these two keywords with 1, 2 and 3."""
        if self._variables.named_value(self.scope[0], b"v%d" % number) not in (None, number):
            cause = f"a number in '{self.name}' is an index from 0, where toulbar2 1.4 saves the number of a name"
            self.warn(f"{cause} such as 'v1'; if it saved this file, write the names")

    def _shift(self, times: int) -> None:
        """Every run pays that many of this field's costs, so their minimum can move into the offset."""
        costs = [int(self._items[place] or 0) for place in self._signed]
        floor = min([0, *costs])
        for place, cost in zip(self._signed, costs):
            self._items[place] = cost - floor
        self._signed, self.offset = [], self.offset + times * floor
