"""A nearest-neighbour search for the cheapest joint in each cell, among two trees' apoapses.

The Δv of a joint is a distance plus the Δv spent on both paths, and matters only if it is below the
best of its cell. The libraries' spatial indices accept neither such a metric nor a bound for each
query, so this module builds a bounding volume hierarchy over keys in Morton order.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from pddp_toolkit._compiler.layout import ROW_WIDTH
from pddp_toolkit._compiler.runtime.jit import entry
from pddp_toolkit._compiler.runtime.simd import BOX_AXES, aligned_zeros, boxes_in_reach

#: A key is a state and a time, weighted so that both are speeds, and then the Δv spent so far.
SPENT = BOX_AXES
KEY_SIZE = SPENT + 1
# A place is the Morton code of a key, which counts quarters of a cell along each axis.
_BITS, _INNER_BITS = 9, 2
_SPREAD = (np.arange(2**_BITS)[:, None] >> np.arange(_BITS) & 1) @ 2 ** (SPENT * np.arange(_BITS))
# Symmetric orbits have apses where coordinates are zero, so zero must not be the edge of a cell.
_ORIGIN = 2 ** (_BITS - _INNER_BITS) // 3 + 0.37
# This many keys, or bounding boxes, are compared in one vector operation.
_GROUP = ROW_WIDTH
_DEEPEST = 8 * _GROUP


def keys_and_places(
    points: np.ndarray, rows: np.ndarray, columns: np.ndarray, weights: np.ndarray, cell: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the keys and the Morton codes of these rows and columns of `points`."""
    keys, places = np.empty((len(rows), KEY_SIZE), np.float32), np.empty(len(rows), np.int64)
    _place(points, rows, columns, weights, 1 / cell, keys, places)
    return keys, places


def cells_of(places: np.ndarray) -> np.ndarray:
    return np.asarray(places >> SPENT * _INNER_BITS)


def first_of_each(cells: np.ndarray) -> np.ndarray:
    """Return the sorted indices at which each cell first occurs, among the first 16,384."""
    # The index is packed into the cell's spare bits, since a plain sort is by far the fastest.
    spare = SPENT * _INNER_BITS
    cells = cells[: 2**spare]
    ranked = np.sort(cells << spare | np.arange(len(cells)))
    return np.sort(ranked[np.diff(ranked >> spare, prepend=-1) != 0] & 2**spare - 1)


def find_joints(
    keys: np.ndarray, homes: np.ndarray, mates: np.ndarray, slack: float, delta_v: np.ndarray
) -> np.ndarray:
    """Return for each home cell the key and the mate that lower its `delta_v` most, or −1.

    `delta_v` is updated. The `mates` should be in Morton order. The search is approximate: it may
    miss a mate that would gain nothing at `slack` times its distance.
    """
    leaves = -(-len(mates) // _GROUP)
    groups = leaves - (1 - leaves) // (_GROUP - 1)
    boxes = aligned_zeros(groups, 2, KEY_SIZE, _GROUP, dtype=np.float32)
    boxes[:, 0], boxes[:, 1] = np.inf, -np.inf
    joints, work = np.full((2, len(delta_v)), -1), np.empty((2, _GROUP), np.float32)
    _search(keys, homes, mates, slack, boxes, np.empty(_DEEPEST, np.int64), work, delta_v, joints)
    return joints


@entry
def _place(
    points: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
    per_cell: np.ndarray,
    keys: np.ndarray,
    places: np.ndarray,
) -> None:
    for n in range(len(rows)):
        place = 0
        for i in range(KEY_SIZE):
            keys[n, i] = weights[i] * points[rows[n], columns[i]]
        for i in range(SPENT):
            quarters = int(2**_INNER_BITS * (keys[n, i] * per_cell[i] + _ORIGIN))
            place += _SPREAD[quarters & 2**_BITS - 1] << i
        places[n] = place


@entry
def _search(
    keys: np.ndarray,
    homes: np.ndarray,
    mates: np.ndarray,
    slack: float,
    boxes: np.ndarray,
    stack: np.ndarray,
    work: np.ndarray,
    delta_v: np.ndarray,
    joints: np.ndarray,
) -> None:
    """Build the hierarchy in `boxes`, with the leaves first and the root last, and search it."""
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
    key, squares = work[0], work[1]
    for n in range(len(keys)):
        home, depth, stack[0] = homes[n], 1, root
        for i in range(SPENT):
            key[i] = keys[n, i]
        key[SPENT] = delta_v[home] - keys[n, SPENT]
        while depth:
            depth -= 1
            group = stack[depth]
            low = 2 * KEY_SIZE * group
            high, scale = (low, 1.0) if group < leaves else (low + KEY_SIZE, 1 / slack)
            near = boxes_in_reach(boxes, low, high, key, scale, squares)
            while near:
                j = trailing_zeros(near)
                near &= near - 1
                if group >= leaves:
                    stack[depth], depth = (group - leaves) * _GROUP + j, depth + 1
                    continue
                rest = np.sqrt(squares[j]) + boxes[group, 0, SPENT, j]
                if rest < key[SPENT]:
                    key[SPENT], delta_v[home] = rest, rest + keys[n, SPENT]
                    joints[0, home], joints[1, home] = n, group * _GROUP + j
