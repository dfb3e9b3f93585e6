"""The numbers that govern the trees of coasts."""

from typing import NamedTuple


class Batch(NamedTuple):
    """How far a pair of trees grows for one batch of starts."""

    generations: int
    #: New branches of each tree in a generation.
    coasts: int
    guesses: int


class TreeTuning(NamedTuple):
    """All are empirical. Lengths and speeds are in units of the cube root of the least GM."""

    # Growth.
    #: Routes that take more Δv than this at minimum energy are improved without trees.
    largest_delta_v: float = 2.5
    #: An end orbit that makes more turns within the reach is left by a spiral, and not by kicks.
    most_turns: int = 25
    #: A kick is at most this share of a good route's Δv, and ranges over this factor.
    largest_kick: float = 0.35
    kick_range: float = 12.0
    #: The share of kicks that are along the velocity at a periapsis.
    periapsis_share: float = 0.1
    #: As shares of the flight: the latest of the first kicks; how far a tree reaches; and how far a
    #: late branch flies all the same.
    latest_kick: float = 0.45
    reach: float = 0.62
    shortest_coast: float = 0.15
    #: This share of the branches leave anywhere before their joint, and the rest within this time.
    anywhere_share: float = 0.3
    recent_time: float = 8.0
    #: A cell's share of the branches halves after so many.
    wearing_uses: float = 5.0

    # Joints.
    #: The Δv of a mismatch is the first factor on that of the velocity, with a distance counted at
    #: the second rate, and a slip by the whole flight as the third speed.
    mismatch_price: float = 1.15
    orbital_rate: float = 1.7
    slip_price: float = 5.0
    #: A cell's size as a speed, and as a share of the flight; and how many each side keeps.
    cell: float = 0.9
    cell_time: float = 0.1
    cells: int = 1000
    #: Each pair of trees draws its kicks, rate, slip price and cell within this factor of those.
    spread: float = 1.4
    #: No joint is sought above this factor on the best one's Δv.
    dearest_joint: float = 2.5
    #: A mate may be missed unless it would still gain at this factor on its distance.
    roughness: float = 1.8

    # Batches of starts, for a population, for the first screening, and for a window.
    whole: Batch = Batch(5, 3000, 56)
    first: Batch = Batch(3, 1500, 100)
    windows: tuple[Batch, ...] = (Batch(1, 800, 20), Batch(2, 1000, 24))
    most_repeats: int = 150
    #: A cell gives another guess once its Δv has fallen to this share.
    retry_gain: float = 0.8
    #: A guess must differ from each earlier one by this share of its distance from the smallest
    #: body, which counts as no less than the second.
    new_route: float = 0.6
    near_body: float = 0.7
    #: So many of the integrator's steps, with the pairing that they bring, are a unit of work; and
    #: a generation is so many more.
    steps_per_work: int = 400
    generation_work: int = 150


TREE = TreeTuning()
