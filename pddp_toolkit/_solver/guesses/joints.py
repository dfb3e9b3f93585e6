"""The cheapest joint of each cell, among thousands of apoapses of two trees.

A joint's Δv is a distance plus a sum, and is of interest only below its cell's best. The libraries'
indices of neighbours take neither such a metric nor a bound for each query.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from pddp_toolkit._compiler.layout import COORDINATES, ROW_WIDTH
from pddp_toolkit._compiler.runtime.jit import entry
from pddp_toolkit._compiler.runtime.simd import (
    add_scaled,
    add_squared_gap,
    aligned_zeros,
    filled_row,
    lanes_nearer,
    load_row,
    store_row,
    zero_row,
)

#: A *key* is a state and a time, weighted into speeds, and then the Δv spent on the way there.
SPENT = COORDINATES + 1
KEY_SIZE = SPENT + 1
# A place counts quarters of a cell along each axis, and interleaves their bits (Morton's order).
_BITS, _INNER_BITS = 9, 2
_SPREAD = (np.arange(2**_BITS)[:, None] >> np.arange(_BITS) & 1) @ 2 ** (SPENT * np.arange(_BITS))
# Symmetric orbits have their apses at zeros, which must not lie on the edge of a cell.
_ORIGIN = 2 ** (_BITS - _INNER_BITS) // 3 + 0.37
# So many keys, or boxes round keys, are compared at once.
_GROUP = ROW_WIDTH
_DEEPEST = 8 * _GROUP


def keys_and_places(
    points: np.ndarray, columns: np.ndarray, weights: np.ndarray, cell: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From these columns of the points. Keys of near places are mostly near one another."""
    keys, places = np.empty((len(points), KEY_SIZE)), np.zeros(len(points), np.int64)
    _place(points, columns, weights, 1 / cell, keys, places)
    return keys, places


def cells_of(places: np.ndarray) -> np.ndarray:
    return np.asarray(places >> SPENT * _INNER_BITS)


def find_joints(
    keys: np.ndarray, homes: np.ndarray, mates: np.ndarray, roughness: float, delta_v: np.ndarray
) -> np.ndarray:
    """By home, the key and the mate that lower its `delta_v` most, or −1; `delta_v` is updated.

    The `mates` should be in the order of their places. One may be passed over if it would gain
    nothing at `roughness` times its distance.
    """
    leaves = -(-len(mates) // _GROUP)
    boxes = aligned_zeros(leaves - (1 - leaves) // (_GROUP - 1), 2, KEY_SIZE, _GROUP)
    boxes[:, 0], boxes[:, 1] = np.inf, -np.inf
    joints, work = np.full((2, len(delta_v)), -1), np.empty(_GROUP)
    _search(
        keys, homes, mates, roughness, boxes, np.empty(_DEEPEST, np.int64), work, delta_v, joints
    )
    return joints


@entry
def _place(
    points: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
    per_cell: np.ndarray,
    keys: np.ndarray,
    places: np.ndarray,
) -> None:
    for n in range(len(points)):
        for i in range(KEY_SIZE):
            keys[n, i] = weights[i] * points[n, columns[i]]
        for i in range(SPENT):
            quarters = int(2**_INNER_BITS * (keys[n, i] * per_cell[i] + _ORIGIN))
            places[n] += _SPREAD[quarters & 2**_BITS - 1] << i


@entry
def _search(
    keys: np.ndarray,
    homes: np.ndarray,
    mates: np.ndarray,
    roughness: float,
    boxes: np.ndarray,
    stack: np.ndarray,
    work: np.ndarray,
    delta_v: np.ndarray,
    joints: np.ndarray,
) -> None:
    """`boxes` becomes a heap: groups of mates first, then boxes round groups, and last the root."""
    leaves, root = (len(mates) + _GROUP - 1) // _GROUP, len(boxes) - 1
    for n in range(len(mates)):
        for i in range(KEY_SIZE):
            boxes[n // _GROUP, 0, i, n % _GROUP] = mates[n, i]
            boxes[n // _GROUP, 1, i, n % _GROUP] = mates[n, i]
    for group in range(root):
        parent, slot = boxes[leaves + group // _GROUP], group % _GROUP
        for j in range(_GROUP):
            for i in range(KEY_SIZE):
                parent[0, i, slot] = min(parent[0, i, slot], boxes[group, 0, i, j])
                parent[1, i, slot] = max(parent[1, i, slot], boxes[group, 1, i, j])
    for n in range(len(keys)):
        home, depth, stack[0] = homes[n], 1, root
        while depth:
            depth -= 1
            group, squares = stack[depth], zero_row()
            low = 2 * KEY_SIZE * group
            high, share = (low, 1.0) if group < leaves else (low + KEY_SIZE, 1 / roughness)
            for i in range(SPENT):
                sides = load_row(boxes, low + i), load_row(boxes, high + i)
                squares = add_squared_gap(squares, keys[n, i], sides[0], sides[1])
            spare = filled_row(share * (delta_v[home] - keys[n, SPENT]))
            near = lanes_nearer(squares, add_scaled(spare, -share, load_row(boxes, low + SPENT)))
            store_row(work, 0, squares)
            while near:
                j = trailing_zeros(near)
                near &= near - 1
                if group >= leaves:
                    stack[depth], depth = (group - leaves) * _GROUP + j, depth + 1
                    continue
                total = np.sqrt(work[j]) + boxes[group, 0, SPENT, j] + keys[n, SPENT]
                if total < delta_v[home]:
                    delta_v[home], joints[0, home], joints[1, home] = total, n, group * _GROUP + j
