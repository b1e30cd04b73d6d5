"""Sorting networks that put whole windows in order, one window to each lane of a register.

Sorted windows lie in a stack: a flat array of registers, the first of which holds each window's least sample.
Samples are floats or uint16.
"""

import math
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .ir import as_lanes, call_llvm, vector_address
from .network_graph import Graph, Node, Place
from .registers import register_type

# How many registers of a stack are sorted at once. Two such blocks fill the 16 registers of AVX2.
BLOCK = 8
# How many rows of pixels `sort_squares` sorts together. They share most of their samples, and so most of the work.
SHARING_ROWS = 4


def _address(context: Any, builder: Any, kind: Any, array: Any, first: Any, register: int = 0) -> Any:
    """Emit a pointer to the register that lies `register` registers past element `first` of an array."""
    lanes = register_type(kind.dtype).count
    return vector_address(context, builder, kind, array, builder.add(first, first.type(register * lanes)), lanes)


def _extreme(builder: Any, element: Any, sign: str, a: Any, b: Any) -> Any:
    """Emit the lesser ("<") or the greater (">") of two registers, lane by lane. If `a` is NaN, that is `b`."""
    if isinstance(element, types.Float):
        return builder.select(builder.fcmp_ordered(sign, a, b), a, b)
    return call_llvm(builder, "umin" if sign == "<" else "umax", a.type, [a, b])


def _emitter(graph: Graph, builder: Any, element: Any, read: Callable[[Any], Any]) -> Callable[[Node], Any]:
    """A function that emits a node when it is first asked for.

    Few values then wait in registers. That sorts 5 x 5 windows twice as fast as emitting the graph in its own order.
    """
    emitted: dict[Node, Any] = {}

    def emit(node: Node) -> Any:
        if node not in emitted:
            sign, *operands = graph.nodes[node]
            if sign == "sample":
                emitted[node] = read(operands[0])
            else:
                a, b = map(emit, operands)
                for sign in "<>":
                    emitted[graph.node(sign, *operands)] = _extreme(builder, element, sign, a, b)
        return emitted[node]

    return emit


def _sort_blocks(context: Any, builder: Any, kind: Any, stack: Any, starts: list[Any], in_order: int) -> None:
    """Emit the network that sorts some blocks as one list. They consist of sorted lists that are `in_order` long."""
    addresses = [_address(context, builder, kind, stack, start, index) for start in starts for index in range(BLOCK)]
    graph = Graph()
    samples = [graph.node("sample", index) for index in range(len(addresses))]
    ranks = graph.merge_all([samples[first : first + in_order] for first in range(0, len(samples), in_order)])
    loaded = [builder.load(address, align=1) for address in addresses]
    emit = _emitter(graph, builder, kind.dtype, loaded.__getitem__)
    for address, node in zip(addresses, ranks, strict=True):
        builder.store(emit(node), address, align=1)


@intrinsic
def sort_block(_: Any, stack: Any, start: Any) -> Any:
    """Sort the BLOCK registers from element `start` of a stack, which hold no NaN."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        _sort_blocks(context, builder, stack, values[0], values[1:], 1)

    return types.void(stack, types.intp), emit


@intrinsic
def merge_blocks(_: Any, stack: Any, lower: Any, upper: Any) -> Any:
    """Merge two sorted blocks, so that the one at element `lower` holds the lesser half of their samples."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        _sort_blocks(context, builder, stack, values[0], values[1:], BLOCK)

    return types.void(stack, types.intp, types.intp), emit


@intrinsic(prefer_literal=True)
def sort_squares(_: Any, image: Any, corner: Any, steps: Any, rows: Any, side: Any, stack: Any) -> Any:
    """Sort the square windows, of a constant `side`, of a register of pixels in each of SHARING_ROWS rows.

    The first windows begin at element `corner` of an image, whose rows and columns are `steps` apart. The rows' results
    follow each other in the stack, with NaN as infinity, and integers less the least of their type. Only the first
    `rows` rows of pixels need exist: nothing is read for the others, whose results mean nothing.
    """
    if not isinstance(side, types.IntegerLiteral):
        return None
    length = side.literal_value

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pixels, first, distances, existing, _, target = values
        number, kind, (pitch, step) = first.type, register_type(stack.dtype), cgutils.unpack_tuple(builder, distances)
        bottom = builder.add(existing, number(length - 2))

        def read(place: Place) -> Any:
            _, y, x = map(number, place)
            row = y if place[1] < length else builder.select(builder.icmp_signed("<", y, bottom), y, bottom)
            index = builder.add(builder.add(first, builder.mul(row, pitch)), builder.mul(x, step))
            sample = builder.load(vector_address(context, builder, image, pixels, index, kind.count), align=1)
            sample = as_lanes(context, builder, sample, kind.of(image.dtype), kind)
            if isinstance(image.dtype, types.Float):
                return _extreme(builder, image.dtype, "<", sample, sample.type(math.inf))
            return builder.sub(sample, sample.type(image.dtype.minval))

        graph = Graph()
        windows = [{(0, row + y, x) for y in range(length) for x in range(length)} for row in range(SHARING_ROWS)]
        ranked = [node for ranks in graph.ranks(windows, 0, length * length - 1, []) for node in ranks]
        emit_node = _emitter(graph, builder, stack.dtype, read)
        for register, node in enumerate(ranked):
            builder.store(emit_node(node), _address(context, builder, stack, target, number(0), register), align=1)

    return types.void(image, types.intp, types.UniTuple(types.intp, 2), types.intp, side, stack), emit
