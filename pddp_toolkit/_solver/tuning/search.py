"""The numbers that govern which starts `auto` makes, which it finishes, and when it stops."""

from typing import NamedTuple


class SearchTuning(NamedTuple):
    """All are empirical: they work on the benchmarks, and no theory fixes them."""

    # Planned starts: the most of each kind.
    spirals: int = 6
    blends: int = 3
    splices: int = 3
    #: Beyond this many radians a kick scrambles the phase, and one more turn hardly matters.
    long_flight_radians: float = 150.0
    #: About a single body, and beyond this many, routes differ only in their number of turns.
    long_keplerian_radians: float = 50.0

    # Random starts.
    starts_per_round: int = 8
    coasts_per_end: int = 96
    #: Kicks come in this first share of a flight, and range over this factor in size.
    latest_kick: float = 0.45
    kick_range: float = 20.0
    #: In the unit of speed; and as a share of the engine's Δv, unless so many rounds find nothing.
    largest_kick: float = 0.6
    modest_kick: float = 0.5
    modest_rounds: int = 2
    #: A start must differ from each earlier one by this share of its size. Those that look
    #: cheapest crowd round a few routes, and the best route is often not among them.
    new_route: float = 0.25
    #: How many of the best candidates the kicks branch off.
    parents: int = 3

    # Candidates. Factors are on the best solution's Δv at minimum energy, unless they say not.
    #: A descent that lingers above the first is given up. Below the second, one is finished.
    losing: float = 1.5
    promising: float = 1.2
    #: On its propellant at a smooth throttle: below this, a candidate is carried to bang-bang.
    contending: float = 1.1
    #: Constraints are in the way of a candidate if they raise its own Δv by this factor.
    obstructed: float = 1.1
    #: On the engine's Δv: may be out of reach; surely is; too far out to lead to the least time.
    doubtful: float = 0.7
    hopeless: float = 1.6
    absurd: float = 6.0
    #: Candidates that are finished side by side; and how many to finish for minimum time.
    batch: int = 4
    most_timed_candidates: int = 4
    #: Two are the same if their positions agree to the first share, and their cost to the second
    #: at minimum energy or to the third on the real engine.
    same_route: float = 0.02
    same_energy: float = 0.02
    same_cost: float = 1e-3

    # Stopping.
    most_rounds: int = 16
    most_spiral_rounds: int = 2
    #: A round gains if it brings the cost below this share.
    gain: float = 0.999
    #: Pairs of the least share of the starts that hit the best, and the rounds without gain.
    patience: tuple[tuple[float, int], ...] = ((0.5, 2), (0.2, 4), (0.0, 6))
    #: Faster routes are sought at the first share of the least time, while it falls to the second.
    shorter: float = 0.9
    time_gain: float = 0.99

    # From bare costates.
    #: Those that miss by less than this are taken to belong to an extremal.
    near_miss: float = 0.02
    retimings: int = 3
    second_order_iterations: int = 400


SEARCH = SearchTuning()
