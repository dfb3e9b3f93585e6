"""The numbers that govern a sweep over a grid."""

from typing import NamedTuple


class SweepTuning(NamedTuple):
    """All are empirical: they work on the benchmarks, and no theory fixes them."""

    #: Whole searches along each key: of a line, and of a grid.
    anchors: tuple[int, int] = (9, 3)
    #: Points that no neighbour reaches get the likeliest starts, on lattices of these strides.
    #: In a grid the last leaves gaps, but none that would hold a square of four.
    lattice_strides: tuple[tuple[int, ...], ...] = ((4, 1), (4, 2))
    #: Points at which a warm start has failed get a whole search, so many at a time.
    rescues_per_round: int = 4
    #: Steps in one task.
    longest_stretch: int = 10
    #: Rounds of warm starts, for each value of a key; an ordinary sweep needs far fewer.
    most_rounds: int = 4
    #: Two solutions at a point are the same if their costs agree to this share.
    same_cost: float = 1e-4
    #: A route has jumped if it moves by more than the first times its ends' move, plus the second
    #: share of its size.
    end_leverage: float = 2.0
    route_change: float = 0.1


SWEEP = SweepTuning()
