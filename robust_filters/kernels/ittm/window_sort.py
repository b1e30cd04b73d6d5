"""Sorting a register of windows of any shape, by following a list of steps, so that one kernel serves them all."""

import functools

import numpy as np

from ..._types import Array
from ...jit.decorators import inline
from ...simd.ops import item_bytes, lanes_like, minimum, no_unroll, store
from ...simd.register_sorts import BLOCK, merge_blocks, sort_block
from ...simd.registers import load_register, register_lanes

LAST_KEY = 2**16 - 1  # integers are sorted as uint16, of which a register holds twice as many as of float32


def sorting_steps(offsets: Array) -> Array:
    """The number of a window's samples, their offsets, and then the pairs of blocks to merge."""
    return np.concatenate([[offsets.size], offsets, _merge_sort_pairs(-(-offsets.size // BLOCK)).ravel()])


@functools.lru_cache(maxsize=64)
def _merge_sort_pairs(count: int) -> Array:
    """The pairs that Batcher's odd-even merge sort compares, in order, to sort `count` items."""
    pairs = []
    for length in (2**power for power in range((count - 1).bit_length())):  # of the sorted lists that are merged
        for distance in (length >> power for power in range(length.bit_length())):
            for lower in range(distance % length, count - distance):
                leads = (lower - distance % length) // distance % 2 == 0
                if leads and lower // (2 * length) == (lower + distance) // (2 * length):
                    pairs.append((lower, lower + distance))
    return np.array(pairs, np.intp).reshape(-1, 2)


@inline
def sort_any_windows(keys: Array, corner: int, steps: Array, first: int, stack: Array) -> None:
    """Follow the `sorting_steps` that fill an array from element `first` on.

    They sort blocks of samples, and then the blocks, with a merge of two in the place of each comparison.
    """
    size, lanes, last = steps[np.uintp(first)], register_lanes(stack), LAST_KEY if item_bytes(stack) == 2 else np.inf
    for index in range(size):
        no_unroll()
        store(stack, index * lanes, minimum(load_register(keys, corner + steps[np.uintp(first + 1 + index)]), last))
    for index in range(size, size + -size % BLOCK):
        no_unroll()
        store(stack, index * lanes, lanes_like(load_register(stack, 0), last))
    for index in range(0, size, BLOCK):
        sort_block(stack, index * lanes)
    for index in range(first + 1 + size, steps.size, 2):
        merge_blocks(stack, steps[np.uintp(index)] * BLOCK * lanes, steps[np.uintp(index + 1)] * BLOCK * lanes)
