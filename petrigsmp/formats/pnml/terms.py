"""The terms of a symmetric net: tuples of colours, multisets, numbers and conditions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise
from typing import TypeAlias

from petrigsmp.common.errors import FormatError
from petrigsmp.formats import values
from petrigsmp.formats.colours import multisets
from petrigsmp.formats.colours.classes import Colour, Domain
from petrigsmp.formats.colours.folding import Folding
from petrigsmp.formats.colours.formulas import all_of, any_of, compare, negated
from petrigsmp.formats.colours.multisets import Multiset
from petrigsmp.formats.pnml.sorts import BOOLEANS, Declarations, Partition, name_of, only_child, refined
from petrigsmp.formats.report import short
from petrigsmp.formats.xml.document import Element, attribute, local
from petrigsmp.net.expr import ONE, ZERO, Const, Expr, binary

Value: TypeAlias = list[Colour] | Multiset | Expr  # a list is one tuple, and a condition is a `bool` colour

_ORDERS = {
    **dict.fromkeys(("lessthan", "lt", "ltp"), "<"),
    **dict.fromkeys(("greaterthan", "gt", "gtp"), ">"),
    **dict.fromkeys(("lessthanorequal", "leq"), "<="),
    **dict.fromkeys(("greaterthanorequal", "geq"), ">="),
}
_ARITHMETIC = {"addition": "+", "subtraction": "-", "mult": "*", "div": "//", "mod": "%"}
_MOST_EXPANDED = 100_000  # terms that the named operators of one net are written out to
# The least and the greatest number of subterms.
_ARITIES: dict[str, tuple[int, int | None]] = {
    **dict.fromkeys(("and", "or", "add", "tuple", "numberof", "subtract", *_ARITHMETIC), (1, None)),
    **dict.fromkeys(("not", "successor", "predecessor", "cardinality", "partitionelementof"), (1, 1)),
    **dict.fromkeys(("imply", "inequality", "scalarproduct", "cardinalityof", "contains", *_ORDERS), (2, 2)),
    "equality": (2, None),
}


class Terms:
    """Reads the terms of one net."""

    def __init__(self, declarations: Declarations, folding: Folding) -> None:
        self.declarations, self.folding = declarations, folding
        self._arguments: list[dict[str, Value]] = []  # of the named operators that are being written out
        self._expanded = 0
        self.not_cyclic: dict[str, None] = {}  # the sorts that have successors nonetheless

    def multiset(self, element: Element, domain: Domain) -> Multiset:
        """Return a term as a multiset of a domain."""
        return refined(_multiset(self.value(element)), domain)

    def condition(self, element: Element) -> Expr:
        """Return a term as a condition."""
        return _condition(self.value(element))

    def value(self, element: Element) -> Value:
        tag = local(element)
        self._expanded += bool(self._arguments)
        if self._expanded > _MOST_EXPANDED:
            raise FormatError(f"the named operators have more than {_MOST_EXPANDED:,} terms when written out")
        if tag == "subterm":
            return self.value(only_child(element))
        if tag not in _ARITIES:
            return self._leaf(element, tag)
        least, most = _ARITIES[tag]
        if not least <= len(element) <= (most or len(element)):
            raise FormatError(f"its <{tag}> has {len(element)} subterms, and takes {most or 'more'}")
        args = [self.value(child) for child in element]
        if tag == "partitionelementof":
            return [self._partition(attribute(element, "refpartition")).group_of(_colour(args[0]))]
        if tag in ("cardinality", "cardinalityof", "contains"):
            return self._counted(tag, *_alike(args))
        if tag in ("successor", "predecessor"):
            if not (colour := _colour(args[0])).of.index.cyclic:
                self.not_cyclic[colour.of.name] = None
            return [colour.shifted(1 if tag == "successor" else -1)]
        if tag in _ORDERS:
            return _truth(_ordered(_ORDERS[tag], *args))
        if tag in _ARITHMETIC:
            return reduce(lambda a, b: binary(_ARITHMETIC[tag], a, b), map(_number, args))
        return _OPERATORS[tag](args)

    def _leaf(self, element: Element, tag: str) -> Value:
        if tag == "variable":
            return self._variable(attribute(element, "refvariable"))
        if tag == "useroperator":
            return self._operator(element)
        if tag == "dotconstant":
            return []
        if tag == "numberconstant":
            return Const(float(values.whole(element.get("value", ""), "a <numberconstant>")))
        if tag == "booleanconstant":
            return _truth(ONE if values.truth(element.get("value"), "a <booleanconstant>") else ZERO)
        if tag not in ("all", "empty", "finiteintrangeconstant"):
            raise FormatError(f"the term <{tag}> is not supported")
        domain = self.declarations.sort(only_child(element))
        if tag != "finiteintrangeconstant":
            return multisets.every(domain) if tag == "all" else Multiset(domain)
        number = values.whole(element.get("value", ""), "a <finiteintrangeconstant>")
        position = domain[0].index.position(str(number)) if len(domain) == 1 else None
        if position is None:
            raise FormatError(f"the constant {number} is outside its range")
        return [domain[0].colour(position)]

    def _variable(self, id: str) -> Value:
        if self._arguments and id in self._arguments[-1]:
            return self._arguments[-1][id]
        declaration = self.declarations.find("variable", id)
        domain, name = self.declarations.sort(declaration), name_of(declaration)
        return [
            self.folding.variable((declaration, k), f"{name}_{k + 1}" if domain[1:] else name, colours)
            for k, colours in enumerate(domain)
        ]

    def _operator(self, element: Element) -> Value:
        declaration = self.declarations.find("operator", attribute(element, "declaration"))
        if local(declaration) != "namedoperator":
            return [self.declarations.constant(declaration)]
        ids = [attribute(variable, "id") for variable in declaration.iterfind("{*}parameter/{*}variabledecl")]
        body = declaration.find("{*}def")
        if body is None or len(ids) != len(element):
            raise FormatError(
                f"the operator {short(name_of(declaration))} needs a <def> and {len(ids)} subterms"
            )
        self._arguments.append(dict(zip(ids, map(self.value, element), strict=True)))
        value = self.value(only_child(body))
        self._arguments.pop()
        return value

    def _partition(self, id: str) -> Partition:
        domain = self.declarations.sort(self.declarations.find("sort", id))
        if len(domain) != 1 or not isinstance(domain[0], Partition):
            raise FormatError(f"the sort {short(id)} is no partition")
        return domain[0]

    def _counted(self, tag: str, first: Multiset, second: Multiset | None = None) -> Value:
        size = self.folding.size
        if second is None:
            return size(first)
        if tag == "contains":
            return _truth(compare("==", size(second.minus(first)), ZERO))
        if len(second.terms) != 1 or not all(colours := second.within(first.domain).terms[0].colours):
            raise FormatError("<cardinalityof> takes a multiset and one colour")
        return first.count_at([colour for colour in colours if colour])


def _multiset(value: Value) -> Multiset:
    if isinstance(value, Expr):
        raise FormatError(f"it has the number {value} where a multiset belongs")
    return value if isinstance(value, Multiset) else multisets.one(*value)


def _alike(args: Sequence[Value]) -> list[Multiset]:
    """Return multisets with groups of a partition written out wherever another has their colours."""
    parts = list(map(_multiset, args))
    found = [pair for part in parts for pair in enumerate(part.domain)]
    wholes = {(k, colours.whole) for k, colours in found if isinstance(colours, Partition)}
    for k, whole in wholes:
        if any(j == k and whole.is_like(colours) for j, colours in found):
            parts = [refined(part, (*part.domain[:k], whole)) for part in parts]
    return parts


def _colour(value: Value) -> Colour:
    if not isinstance(value, list) or len(value) != 1:
        raise FormatError("it has a multiset, a tuple or a number where one colour belongs")
    return value[0]


def _number(value: Value) -> Expr:
    if isinstance(value, Expr):
        return value
    if (colour := _colour(value)).of.index.labels is not None:
        raise FormatError(f"it has a colour of {colour.of.name} where a number belongs")
    return colour.value


def _truth(condition: Expr) -> Value:
    return [Colour(BOOLEANS, condition)]


def _condition(value: Value) -> Expr:
    if not isinstance(value, list) or len(value) != 1 or value[0].of is not BOOLEANS:
        raise FormatError("it has a term that is neither true nor false where a condition belongs")
    return value[0].value


def _ordered(op: str, left: Value, right: Value) -> Expr:
    if isinstance(left, Expr) or isinstance(right, Expr):
        return compare(op, _number(left), _number(right))
    first, second = _colour(left), _colour(right)
    if isinstance(second.of, Partition) and second.of is not first.of:
        first = second.of.group_of(first)
    elif isinstance(first.of, Partition) and second.of is not first.of:
        second = first.of.group_of(second)
    return first.compared(op, second)


def _equal(left: Value, right: Value, op: str = "==") -> Expr:
    """Compare two values by "==" or "!=", and tuples by their components."""
    if not (isinstance(left, list) and isinstance(right, list) and len(left) == len(right)):
        return _ordered(op, left, right)
    pairs = [_ordered(op, [a], [b]) for a, b in zip(left, right, strict=True)]
    return all_of(pairs) if op == "==" else any_of(pairs)


def _tuple(args: Sequence[Value]) -> Value:
    if all(isinstance(arg, list) for arg in args):
        return [colour for arg in args if isinstance(arg, list) for colour in arg]
    return multisets.tuples(list(map(_multiset, args)))


def _number_of(args: Sequence[Value]) -> Value:
    """Return so many of some terms. Some writers leave out a count of 1."""
    count, terms = (_number(args[0]), args[1:]) if args[1:] else (ONE, args)
    return multisets.total(_alike(terms)).scaled(count)


def _subtract(args: Sequence[Value]) -> Value:
    first, *rest = _alike(args)
    return first.minus(multisets.total(rest)) if rest else first


_OPERATORS: dict[str, Callable[[Sequence[Value]], Value]] = {
    "and": lambda args: _truth(all_of(list(map(_condition, args)))),
    "or": lambda args: _truth(any_of(list(map(_condition, args)))),
    "not": lambda args: _truth(negated(_condition(args[0]))),
    "imply": lambda args: _truth(any_of([negated(_condition(args[0])), _condition(args[1])])),
    "equality": lambda args: _truth(all_of([_equal(a, b) for a, b in pairwise(args)])),
    "inequality": lambda args: _truth(_equal(args[0], args[1], "!=")),
    "tuple": _tuple,
    "add": lambda args: multisets.total(_alike(args)),
    "subtract": _subtract,
    "numberof": _number_of,
    "scalarproduct": _number_of,
}
