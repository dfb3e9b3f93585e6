"""Expression graphs with shared subexpressions, and automatic differentiation on them.

SymPy's trees swell when differentiated three times; a graph grows by a constant factor.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Container, Iterable, Sequence
from typing import Any


class Node:
    """One operation on earlier nodes. Equal operations on equal operands are the same object."""

    __slots__ = ("detail", "graph", "operands", "operation", "order")

    def __init__(
        self, graph: Graph, operation: str, operands: tuple[Node, ...], detail: Any, order: int
    ) -> None:
        self.graph, self.operation, self.operands = graph, operation, operands
        self.detail, self.order = detail, order

    def equals(self, value: float) -> bool:
        return self.operation == "number" and self.detail == value

    def __add__(self, other: Node | float) -> Node:
        first, second = self._numbers_first(other)
        if second.operation == "number":
            return self.graph.number(first.detail + second.detail)
        if first.equals(0):
            return second
        return self.graph.node("add", first, second)

    def __mul__(self, other: Node | float) -> Node:
        first, second = self._numbers_first(other)
        if second.operation == "number":
            return self.graph.number(first.detail * second.detail)
        if first.equals(0):
            return first
        if first.equals(1):
            return second
        if first.operation == "number" and second.operation == "multiply":
            factor, rest = second.operands
            if factor.operation == "number":
                return (first * factor) * rest
        return self.graph.node("multiply", first, second)

    def __pow__(self, exponent: float) -> Node:
        if exponent == 0:
            return self.graph.number(1)
        if exponent == 1:
            return self
        if self.operation == "power" and float(exponent).is_integer():
            return self.operands[0] ** (self.detail * exponent)
        return self.graph.node("power", self, detail=float(exponent))

    def __neg__(self) -> Node:
        return self * -1

    def __sub__(self, other: Node | float) -> Node:
        return self + -other

    def __rsub__(self, other: float) -> Node:
        return -self + other

    def __truediv__(self, other: Node | float) -> Node:
        return self * other**-1

    __radd__ = __add__
    __rmul__ = __mul__

    def apply(self, function: str, *others: Node) -> Node:
        return self.graph.node(function, self, *others)

    def _numbers_first(self, other: Node | float) -> list[Node]:
        pair = (self, other if isinstance(other, Node) else self.graph.number(other))
        return sorted(pair, key=lambda node: (node.operation != "number", node.order))


class Graph:
    """The nodes of one model, in the order of their creation."""

    def __init__(self) -> None:
        self._nodes: dict[tuple[Any, ...], Node] = {}

    def node(self, operation: str, *operands: Node, detail: Any = None) -> Node:
        key = (operation, detail, *(operand.order for operand in operands))
        if key not in self._nodes:
            self._nodes[key] = Node(self, operation, operands, detail, len(self._nodes))
        return self._nodes[key]

    def number(self, value: float) -> Node:
        return self.node("number", detail=float(value) + 0.0)

    def argument(self, name: str, index: int = 0) -> Node:
        """An element of one of the generated function's arguments."""
        return self.node("argument", detail=(name, index))

    def total(self, terms: Iterable[Node]) -> Node:
        return sum(terms, self.number(0))

    def dot(self, first: Sequence[Node], second: Sequence[Node]) -> Node:
        return self.total(a * b for a, b in zip(first, second, strict=True))


def ancestors(outputs: Iterable[Node], known: Container[Node] = ()) -> list[Node]:
    """List the outputs and their ancestors in topological order, stopping at known nodes."""
    found: dict[int, Node] = {}
    pending = list(outputs)
    while pending:
        node = pending.pop()
        if node.order not in found and node not in known:
            found[node.order] = node
            pending.extend(node.operands)
    return [found[order] for order in sorted(found)]


def dependants(outputs: Iterable[Node], inputs: Iterable[Node]) -> set[Node]:
    """The inputs, and each of the outputs' ancestors that depends on one."""
    found = set(inputs)
    for node in ancestors(outputs):
        if not found.isdisjoint(node.operands):
            found.add(node)
    return found


def substituted(outputs: Sequence[Node], changes: dict[Node, Node]) -> list[Node]:
    """The same outputs, computed with other nodes in place of some."""
    new = dict(changes)
    for node in ancestors(outputs):
        if node not in new and any(operand in new for operand in node.operands):
            operands = (new.get(operand, operand) for operand in node.operands)
            new[node] = node.graph.node(node.operation, *operands, detail=node.detail)
    return [new.get(node, node) for node in outputs]


def fingerprint(outputs: Sequence[Node]) -> str:
    """A digest that is equal for outputs that are computed in the same way."""
    steps = [
        (node.order, node.operation, node.detail, [operand.order for operand in node.operands])
        for node in ancestors(outputs)
    ]
    return hashlib.sha256(repr((steps, [node.order for node in outputs])).encode()).hexdigest()


def _atan2_partials(node: Node, y: Node, x: Node) -> list[Node]:
    inverse = (x * x + y * y) ** -1
    return [x * inverse, -y * inverse]


def _choice_partials(node: Node, test: Node, *_: Node) -> list[Node]:
    zero, one = node.graph.number(0), node.graph.number(1)
    return [zero, test.apply("if_positive", one, zero), test.apply("if_positive", zero, one)]


def _harmonics_partials(node: Node, *operands: Node) -> list[Node | float]:
    """The node's detail counts its derivatives in x, y and z; the last operand names the series."""

    def derivative(x: int, y: int, z: int) -> Node:
        if z > 1:  # The series obeys Laplace's equation.
            return -(derivative(x + 2, y, z - 2) + derivative(x, y + 2, z - 2))
        return node.graph.node("harmonics", *operands, detail=(x, y, z))

    x, y, z = node.detail
    return [derivative(x + 1, y, z), derivative(x, y + 1, z), derivative(x, y, z + 1), 0]


# The derivative of each operation by each operand; a missing one is zero.
_PARTIALS: dict[str, Callable[..., Sequence[Node | float]]] = {
    "add": lambda node, a, b: [1, 1],
    "multiply": lambda node, a, b: [b, a],
    "power": lambda node, a: [node.detail * a ** (node.detail - 1)],
    "exp": lambda node, a: [node],
    "log": lambda node, a: [a**-1],
    "sin": lambda node, a: [a.apply("cos")],
    "cos": lambda node, a: [-a.apply("sin")],
    "tanh": lambda node, a: [1 - node * node],
    "asin": lambda node, a: [(1 - a * a) ** -0.5],
    "atan2": _atan2_partials,
    "softplus": lambda node, a: [a.apply("logistic")],
    "logistic": lambda node, a: [node * (1 - node)],
    "if_positive": _choice_partials,
    "harmonics": _harmonics_partials,
}


def _partials(node: Node) -> Iterable[tuple[Node, Node | float]]:
    rule = _PARTIALS.get(node.operation)
    return zip(node.operands, rule(node, *node.operands), strict=True) if rule else ()


def gradient(output: Node, inputs: Sequence[Node]) -> list[Node]:
    """Derivatives of one output by many inputs, in reverse mode."""
    zero = output.graph.number(0)
    adjoints = {output: output.graph.number(1)}
    for node in reversed(ancestors([output])):
        if node in adjoints:
            for operand, partial in _partials(node):
                adjoints[operand] = adjoints.get(operand, zero) + adjoints[node] * partial
    return [adjoints.get(node, zero) for node in inputs]


def directional(outputs: Sequence[Node], rates: dict[Node, Node]) -> list[Node]:
    """Rates of many outputs when some inputs move at the given rates, in forward mode."""
    graph = outputs[0].graph
    tangents = dict(rates)
    for node in ancestors(outputs):
        if node not in tangents and any(operand in tangents for operand in node.operands):
            tangents[node] = graph.total(
                tangents[operand] * partial
                for operand, partial in _partials(node)
                if operand in tangents
            )
    return [tangents.get(node, graph.number(0)) for node in outputs]


def hessian(output: Node, inputs: Sequence[Node]) -> list[list[Node]]:
    """Second derivatives; the two triangles share their nodes."""
    first, one = gradient(output, inputs), output.graph.number(1)
    lower = [directional(first[: j + 1], {node: one}) for j, node in enumerate(inputs)]
    return [[lower[max(i, j)][min(i, j)] for j in range(len(inputs))] for i in range(len(inputs))]
