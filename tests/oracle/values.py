"""The value of an expression, by recursion on its tree."""

import math
import operator
from functools import reduce

from petrigsmp.net.expr import Call, Const, Draw, Name
from petrigsmp.net.tokens.types import OverTokens

BINARY = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "//": operator.floordiv,
    "%": operator.mod, "**": math.pow, "<": operator.lt, "<=": operator.le, ">": operator.gt,
    ">=": operator.ge, "==": operator.eq, "!=": operator.ne, "min": min, "max": max,
}  # fmt: skip
UNARY = {
    "neg": operator.neg, "not": operator.not_, "abs": abs, "floor": math.floor, "ceil": math.ceil,
    "exp": math.exp, "log": math.log, "sqrt": math.sqrt, "sin": math.sin, "cos": math.cos,
}  # fmt: skip


def evaluate(expr, values, time=None, draws=None):
    """Return an expression's value, given those of its names and of its Draw nodes (by id).

    `values[place, "tokens"]` lists the attributes of each token of a place that keeps them apart.
    """

    def value(node):
        if isinstance(node, Const):
            return node.value
        if isinstance(node, Name):
            return float(values[node.name])
        if isinstance(node, Draw):
            return draws[id(node)]
        if isinstance(node, Call):
            return float(node.function(*map(value, node.args)))
        if isinstance(node, OverTokens):
            body, place = node.args
            terms = [evaluate(body, values | token, time) for token in values[place.name, "tokens"]]
            return {"sum": sum(terms), "min": min([math.inf, *terms]), "max": max([-math.inf, *terms])}[
                node.kind
            ]
        if node.op == "time":
            return time
        if node.op == "where":
            condition, then, otherwise = node.args
            return value(then if value(condition) else otherwise)
        if node.op == "select":
            return value(node.args[1:][range(len(node.args) - 1).index(value(node.args[0]))])
        if node.op in ("and", "or"):
            return float((all if node.op == "and" else any)(map(value, node.args)))
        if node.op in UNARY:
            return float(UNARY[node.op](value(node.args[0])))
        return float(reduce(BINARY[node.op], map(value, node.args)))

    return value(expr)
